#include "server/rpc/fresh_reads.h"

#include "actuator/v1/actuator.pb.h"

namespace actuator::rpc {
namespace {

// Null if the request is no fresh read.
const std::string* AxisToReadAfresh(const google::protobuf::Message& request) {
  const auto* read = dynamic_cast<const v1::GetStatusRequest*>(&request);
  const bool fresh = read != nullptr && read->has_max_age() &&
                     read->max_age().seconds() == 0 &&
                     read->max_age().nanos() == 0;
  return fresh ? &read->axis() : nullptr;
}

}  // namespace

std::shared_ptr<const std::atomic<bool>> FreshReads::LineIsBusy(
    const google::protobuf::Message& request) const {
  const std::string* name = AxisToReadAfresh(request);
  if (name == nullptr) return nullptr;
  const std::scoped_lock lock(mutex_);
  const auto found = by_axis_.find(*name);
  return found == by_axis_.end() ? nullptr : found->second;
}

void FreshReads::NoteOutcome(const google::protobuf::Message& request,
                             bool succeeded, Cell& cell) {
  const std::string* name = AxisToReadAfresh(request);
  if (name == nullptr) return;
  const auto axis = cell.FindAxis(*name);
  const std::scoped_lock lock(mutex_);
  if (succeeded && axis.ok()) {
    by_axis_[*name] = (*axis)->line().exchanger().busy();
  } else {
    by_axis_.erase(*name);
  }
}

void FreshReads::Forget() {
  const std::scoped_lock lock(mutex_);
  by_axis_.clear();
}

}  // namespace actuator::rpc
