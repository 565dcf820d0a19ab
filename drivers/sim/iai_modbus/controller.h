#ifndef ACTUATORD_DRIVERS_SIM_IAI_MODBUS_CONTROLLER_H_
#define ACTUATORD_DRIVERS_SIM_IAI_MODBUS_CONTROLLER_H_

#include <cstdint>
#include <optional>
#include <string>

#include "drivers/sim/iai_modbus/frames.h"
#include "drivers/sim/iai_modbus/panel.h"
#include "drivers/sim/network.h"

namespace actuator::sim::iai_modbus {

// One controller on the bus: its functions and its map of addresses.
class Controller final : public Panel, public ControllerControls {
 public:
  // From when to when a reply is on the wire.
  struct Sending {
    TimePoint begins;
    TimePoint ends;
  };

  Controller(Link& link, SettingsReader& settings, int number, Port port);

  const Port& port() const { return port_; }
  bool needs_silences() const { return needs_silences_; }

  std::optional<Sending> Receive(const Message& request);
  // For bytes that begin with a colon but are not an ASCII frame. `meant` says
  // that they are an RTU frame with a good CRC.
  void ReceiveFalseHeader(bool meant);
  void ReceiveBreak();

  void SetPower(bool on) override;
  absl::Status RaiseAlarm(int code) override;
  absl::Status RaiseWarning(int code) override;
  absl::Status SetInputs(int value, int word) override;
  absl::Status StartByInputs(std::optional<int> point) override;
  void Wipe() override { table().Wipe(); }
  MemoryDump Dump() const override;

 private:
  enum Refusal : std::uint8_t {
    kAccepted = 0,
    kBadFunction = 1,
    kBadAddress = 2,
    kBadValue = 3,
  };
  struct Outcome {
    Refusal refusal = kAccepted;
    std::string data{};
    Duration processing = std::chrono::milliseconds(1);
  };
  static constexpr int kMoveWords = 9;

  Outcome Execute(const Message& request);
  // Refuses, and counts the request as one that must never be sent.
  Outcome Forbid(Refusal refusal);
  Outcome Read(int first, int count);
  // Absent if the controller refuses. `status` is filled in when it is needed.
  std::optional<std::uint16_t> ReadWord(int address, Words& status,
                                        bool& defined);
  std::optional<std::uint16_t> ReadCounter(int address);
  Outcome Write(int first, const Words& words);
  Outcome WriteControl(int index, const Words& words);
  void WriteMove(int index, const Words& words);
  Outcome Identify() const;
  void ForgetMove();
  void OnRestart() override { PowerCycle(); }

  Port port_;
  int number_;
  int stored_baud_;
  bool needs_silences_;
  Duration turnaround_;
  Duration broadcast_time_;
  Duration identify_time_;
  bool identifies_;
  bool first_edition_;
  bool row_homes_first_;
  bool rows_need_control_;
  int lost_after_retargets_;
  std::optional<std::uint16_t> undefined_word_;

  Words move_words_;
  std::uint16_t row_word_ = 0;
  bool misses_next_read_ = false;
};

}  // namespace actuator::sim::iai_modbus

#endif  // ACTUATORD_DRIVERS_SIM_IAI_MODBUS_CONTROLLER_H_
