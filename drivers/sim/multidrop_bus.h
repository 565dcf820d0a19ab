#ifndef ACTUATORD_DRIVERS_SIM_MULTIDROP_BUS_H_
#define ACTUATORD_DRIVERS_SIM_MULTIDROP_BUS_H_

#include <chrono>
#include <map>
#include <memory>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "drivers/base/task.h"
#include "drivers/sim/network.h"

namespace actuator::sim {

// An RS-485 bus of single-axis controllers, each with an address of its own.
template <typename Drop>
class MultidropBus : public Network {
 public:
  absl::Status Populate(const BusSpec& spec, Link& link) {
    for (const auto& [address, values] : spec.controllers) {
      if (drops_.contains(address)) {
        return absl::InvalidArgumentError(
            absl::StrFormat("%s address %d is given twice",
                            absl::AsciiStrToLower(spec.protocol), address));
      }
      SettingsReader settings(values);
      drops_[address] = std::make_unique<Drop>(link, settings, address,
                                               Port(link, settings, spec.baud));
      RETURN_IF_ERROR(FinishSettings(settings, spec, address));
    }
    return absl::OkStatus();
  }

  void DeliverBreak(Duration length) final {
    constexpr std::chrono::milliseconds kLeastBreak(150);
    if (length < kLeastBreak) return;
    for (const auto& entry : drops_) entry.second->ReceiveBreak();
  }

  AxisControls* Axis(int address, int /*motor*/) final { return Find(address); }
  ControllerControls* Controller(int address) final { return Find(address); }

  std::vector<Mechanism*> Mechanisms() final {
    std::vector<Mechanism*> all;
    all.reserve(drops_.size());
    for (const auto& entry : drops_) all.push_back(entry.second.get());
    return all;
  }

 protected:
  static constexpr int kLastAddress = 15;

  const auto& controllers() const { return drops_; }

 private:
  Drop* Find(int address) const {
    const auto found = drops_.find(address);
    return found == drops_.end() ? nullptr : found->second.get();
  }

  std::map<int, std::unique_ptr<Drop>> drops_;
};

}  // namespace actuator::sim

#endif  // ACTUATORD_DRIVERS_SIM_MULTIDROP_BUS_H_
