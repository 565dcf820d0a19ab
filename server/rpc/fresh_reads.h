#ifndef ACTUATORD_SERVER_RPC_FRESH_READS_H_
#define ACTUATORD_SERVER_RPC_FRESH_READS_H_

#include <atomic>
#include <map>
#include <memory>
#include <mutex>
#include <string>

#include "google/protobuf/message.h"
#include "server/cell/cell.h"

namespace actuator::rpc {

// A GetStatus with a max_age of zero needs its axis's line. While that line is
// busy the call gains nothing by waking the I/O thread, which the line is about
// to wake anyway. This remembers the lines, for the thread that takes calls.
class FreshReads {
 public:
  // From any thread. Null unless it is a fresh read, and the last one of its
  // axis succeeded.
  std::shared_ptr<const std::atomic<bool>> LineIsBusy(
      const google::protobuf::Message& request) const;

  // An axis that fails is forgotten, so that it goes on failing at once.
  void NoteOutcome(const google::protobuf::Message& request, bool succeeded,
                   Cell& cell);
  // After a reload.
  void Forget();

 private:
  mutable std::mutex mutex_;
  std::map<std::string, std::shared_ptr<const std::atomic<bool>>> by_axis_;
};

}  // namespace actuator::rpc

#endif  // ACTUATORD_SERVER_RPC_FRESH_READS_H_
