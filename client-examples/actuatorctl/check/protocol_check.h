#ifndef ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_PROTOCOL_CHECK_H_
#define ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_PROTOCOL_CHECK_H_

#include <cmath>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "client-examples/actuatorctl/check/report.h"
#include "client-examples/actuatorctl/check/trial.h"

namespace actuator::ctl::check {

inline constexpr double kPushPercent = 20;

// What a check does for one protocol. It reads the frames for itself, so that a
// driver's misreading cannot confirm itself.
class ProtocolCheck {
 public:
  virtual ~ProtocolCheck() = default;

  virtual std::span<const Assumption> assumptions() const = 0;

  // Whether a frame is this axis's. `asked` says so of the last request.
  virtual bool Owns(const Frame& frame, bool asked) const = 0;
  virtual bool IsStart(const Exchange& exchange) const = 0;
  // Nothing unless it is a status.
  virtual std::optional<bool> ShowsMotion(const Exchange& exchange) const = 0;

  // The stages, in their order. Read changes nothing, and comes only if the
  // axis is online. Prepare may ask questions, before anything moves.
  virtual void Read(Trial& trial) = 0;
  virtual void Prepare(Trial& /*trial*/) {}
  // For the end of the question whether the axis may move.
  virtual std::string Caution() const { return ""; }
  // Gives a move the rates that stand for this speed.
  virtual void SetRates(Order& move, double speed) const = 0;
  // After the first move, before the person is asked about it.
  virtual void JudgeFirstMove(Trial& /*trial*/, const Step& /*move*/) {}
  // What to set if the axis went `ratio` times as far as was asked.
  virtual std::string ScaleAdvice(double ratio) const = 0;
  // The axis is on the course, nearer to its far end.
  virtual void MoveMore(Trial& /*trial*/) {}
  // May change the move back to the course's start.
  virtual void ShapeLastMove(Order& /*move*/) const {}
  // The axis is homed, and near its home.
  virtual void HomeAgain(Trial& /*trial*/) {}
  // Always comes, however far the check got.
  virtual void Judge(Trial& trial) = 0;

  // A thorough check goes on with these, and offers each step. They come even
  // if it has halted.
  virtual void TryExtras(Trial& trial) = 0;
  virtual void WhilePowerIsOff(Trial& /*trial*/) {}
  // The controller has answered again.
  virtual void AfterPowerCycle(Trial& /*trial*/) {}

  // `target` and `range` are shares of the course.
  Order MoveTo(const Course& course, double target, double speed) const {
    Order move = {.position = course.At(target)};
    SetRates(move, speed);
    return move;
  }
  Order WeakPush(const Course& course, double target, double range,
                 double force_percent = kPushPercent) const {
    Order push = MoveTo(course, target, course.speed);
    push.numbers["push_range"] = std::abs(course.distance) * range;
    push.numbers["push_force_percent"] = force_percent;
    push.may_end_in = {"PUSH_MISSED"};
    return push;
  }
};

std::unique_ptr<ProtocolCheck> CheckAt(const AxisFacts& axis);
std::unique_ptr<ProtocolCheck> CheckBcc(const AxisFacts& axis);
std::unique_ptr<ProtocolCheck> CheckIaiModbus(const AxisFacts& axis);
std::unique_ptr<ProtocolCheck> CheckSr4(const AxisFacts& axis);

}  // namespace actuator::ctl::check

#endif  // ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_PROTOCOL_CHECK_H_
