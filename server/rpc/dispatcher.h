#ifndef ACTUATORD_SERVER_RPC_DISPATCHER_H_
#define ACTUATORD_SERVER_RPC_DISPATCHER_H_

#include <map>
#include <memory>
#include <set>
#include <thread>

#include "server/rpc/connections.h"
#include "server/rpc/fresh_reads.h"
#include "server/rpc/health.h"
#include "server/rpc/methods.h"
#include "server/rpc/status_feed.h"

namespace actuator::rpc {

// Takes each call from gRPC through authentication, roles and limits to its
// handler, and its result back to the client and the log.
class Dispatcher {
 public:
  // Stop, StopAll and RenewLease are admitted beyond these.
  static constexpr size_t kMostCalls = 4096;
  static constexpr size_t kMostStreams = 1024;

  Dispatcher(const Backend& backend, CompletionThreads& threads,
             Connections& connections);

  Health& health() { return health_; }

  // Takes calls until the server shuts down. All methods share one queue, so a
  // Stop does not overtake the Move that it is meant for. Each call comes as a
  // stream: gRPC would hide a unary one until its request is whole, and for
  // good if it is cancelled before that.
  void Accept(grpc::AsyncGenericService& door);
  // Ends the calls under way as if their callers had left, and refuses more.
  void Drain();
  // Does the same to callers who have lost any of their rights.
  void RecheckCallers();
  // Whether every handler has returned.
  bool idle() const;

 private:
  void ReadRequest(const std::shared_ptr<Call>& call);
  static void TurnAway(Call& call, const grpc::Status& why);
  void HandOver(std::shared_ptr<Call> call);
  void Unpack(Call& call);
  Task<absl::Status> StopUnread(Call& call);
  Task<> Serve(std::shared_ptr<Call> call);
  Task<absl::Status> ServeAnyone(Call& call, const Method& method);
  absl::Status Admit(Call& call, const Method* method) const;
  void Finish(std::shared_ptr<Call> call, absl::Status status, bool audited);
  void Audit(const Call& call, const absl::Status& status) const;

  const Backend& backend_;
  CompletionThreads& threads_;
  Connections& connections_;
  StatusFeed feed_;
  FreshReads fresh_reads_;
  Health health_;
  Methods methods_;
  std::set<Call*> calls_;
  std::map<const Method*, std::set<Call*>> anonymous_calls_;
  size_t streams_ = 0;
  bool draining_ = false;
  ClientWaits waits_;
  std::jthread reviewer_;
};

}  // namespace actuator::rpc

#endif  // ACTUATORD_SERVER_RPC_DISPATCHER_H_
