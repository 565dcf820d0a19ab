#ifndef ACTUATORD_SERVER_RPC_CALL_H_
#define ACTUATORD_SERVER_RPC_CALL_H_

#include <grpcpp/generic/async_generic_service.h>
#include <grpcpp/grpcpp.h>

#include <memory>
#include <optional>
#include <string>

#include "server/rpc/backend.h"
#include "server/rpc/client_waits.h"
#include "server/rpc/completion_threads.h"
#include "server/rpc/wire.h"

namespace actuator::rpc {

class StatusFeed;

// One call of any method, as its handler sees it on the I/O thread.
class Call final : public std::enable_shared_from_this<Call> {
 public:
  Call(const Backend& backend, StatusFeed& feed, CompletionThreads& threads,
       ClientWaits& waits)
      : backend_(backend),
        feed_(feed),
        threads_(threads),
        waits_(waits),
        stream_(&context_) {}

  const Backend& backend() const { return backend_; }
  Cell& cell() const { return backend_.cell; }
  StatusFeed& feed() const { return feed_; }
  Caller& caller() { return caller_; }
  const Identity& identity() const { return identity_; }
  TimePoint received_at() const { return received_at_; }

  // These refuse what is outside the caller's axes.
  absl::Status CheckMayUse(const std::string& axis) const;
  absl::StatusOr<std::shared_ptr<Axis>> FindAxis(const std::string& name) const;
  absl::StatusOr<std::shared_ptr<SharedLine>> FindLine(
      const std::string& name) const;

  // False once the client has gone. One at a time.
  Task<bool> Write(const grpc::ByteBuffer& message);
  // False once the client has no more to say.
  Task<absl::StatusOr<bool>> Read(Message& message);

  // For the log and the trailers.
  void NoteMotion(const std::string& id);
  void NoteRequest(const Message& request) { request_->CopyFrom(request); }

 private:
  friend class Dispatcher;

  // Starts an operation on the sending thread, and resumes on the I/O thread.
  Task<bool> Perform(std::function<void(CompletionThreads::Completion)> start);
  // The tag for an operation that lasts as long as the client likes. If memory
  // runs short, the client gets `code` and the operation counts as failed.
  void* AwaitClient(size_t bearable_growth, grpc_status_code code,
                    CompletionThreads::Completion done);

  const Backend& backend_;
  StatusFeed& feed_;
  CompletionThreads& threads_;
  ClientWaits& waits_;
  grpc::GenericServerContext context_;
  grpc::GenericServerAsyncReaderWriter stream_;
  const google::protobuf::MethodDescriptor* descriptor_ = nullptr;
  grpc::ByteBuffer request_bytes_;
  std::unique_ptr<Message> request_;
  TimePoint received_at_;
  absl::Status parsed_;
  std::unique_ptr<Message> response_;  // Of a unary call.
  Credentials credentials_;
  Identity identity_;
  Caller caller_;
  std::string motion_ids_;
  absl::Status revoked_;  // Why a reload ended it.
};

}  // namespace actuator::rpc

#endif  // ACTUATORD_SERVER_RPC_CALL_H_
