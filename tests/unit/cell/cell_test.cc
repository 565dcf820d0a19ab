#include "server/cell/cell.h"

#include <map>
#include <string>
#include <vector>

#include "drivers/registry/registry.h"
#include "gmock/gmock.h"
#include "tests/unit/cell/configured_cell.h"

namespace actuator::testing {
namespace {

using namespace std::chrono_literals;
using ::testing::ElementsAreArray;

// Axes of one protocol, homed and at 10 mm. The first two are x and y.
class CellTest : public ConfiguredCell {
 protected:
  void SetUp() override { OpenLine(2, 38400); }
  void OpenLine(int count, int baud, Options options = {}) {
    LineSettings line = DefaultLine(*FindProtocol(GetParam()));
    line.port.baud = baud;
    line.options = std::move(options);
    line.idle_poll = 1h;
    std::vector<AxisSettings> axes;
    for (int address = 1; address <= count; ++address) {
      AxisSettings& axis = axes.emplace_back(
          AxisSettings{.name = address == 1   ? "x"
                               : address == 2 ? "y"
                                              : std::to_string(address),
                       .line = line.name,
                       .address = address,
                       .min = 0,
                       .max = 300});
      axis.options.values = {
          {"lead", 10.0}, {"motor", 1.0}, {"steps_per_unit", 50.0}};
    }
    ASSERT_TRUE(cell_.Configure({line}, axes).ok());
    for (const auto& axis : cell_.axes()) {
      ASSERT_EQ(Await(clock_, axis->SetServo(caller_, true)), absl::OkStatus());
      ASSERT_EQ(RunMoves({{.axis = axis->name(), .kind = MotionKind::kHome}}),
                absl::OkStatus());
      ASSERT_EQ(RunMoves({{.axis = axis->name(), .value = 10}}),
                absl::OkStatus());
    }
  }

  Later<MotionResult> StartMoves(std::vector<MotionRequest> requests) {
    sent_.clear();
    return Start(std::move(requests));
  }
  absl::Status RunMoves(std::vector<MotionRequest> requests) {
    return Await(clock_, StartMoves(std::move(requests))).status;
  }
  sim::Truth Truth(int address) { return Simulated(address).GetTruth(); }
  // The frames of a move of y to 20 mm up to its start, which is left out.
  std::vector<std::string> FramesBeforeStart() {
    EXPECT_EQ(RunMoves({{.axis = "y", .value = 20}}), absl::OkStatus());
    const std::map<std::string, std::string> starts = {
        {"at", "@START255.2"}, {"bcc", "2aFFFFF9BF00"}, {"sr4", "W2Ep 1000"}};
    return {sent_.begin(), std::ranges::find(sent_, starts.at(GetParam()))};
  }

  std::vector<std::string> sent_;  // Without framing.
  Subscription frames_ =
      cell_.frames().Subscribe([this](const FrameEvent& frame) {
        if (frame.kind != FrameKind::kSent) return;
        const std::string_view bytes = frame.bytes;
        sent_.emplace_back(GetParam() == "bcc"
                               ? bytes.substr(1, 12)
                               : bytes.substr(0, bytes.find('\r')));
      });
};

INSTANTIATE_TEST_SUITE_P(, CellTest, ::testing::Values("at", "bcc", "sr4"),
                         [](const auto& info) { return info.param; });

TEST_P(CellTest, BackToBackOnlyTheTargetIsSent) {
  const std::map<std::string, std::vector<std::string>> expected = {
      {"at", {"@P_255.2=2000"}}, {"bcc", {}}, {"sr4", {"R2F"}}};
  clock_.RunFor(19ms);
  EXPECT_THAT(FramesBeforeStart(), ElementsAreArray(expected.at(GetParam())));
}

TEST_P(CellTest, AfterAPauseTheAxisIsReadAndItsSpeedSentAgain) {
  const std::map<std::string, std::vector<std::string>> expected = {
      {"at", {"@?OPT1.2", "@?D0.2", "@P_255.2=2000", "@S_255.2=50"}},
      {"bcc", {"2n0000000000", "2R4000074000", "2v2177000B00"}},
      {"sr4", {"R2F", "W2E? p", "R2F"}}};
  clock_.RunFor(21ms);
  EXPECT_THAT(FramesBeforeStart(), ElementsAreArray(expected.at(GetParam())));
}

TEST_P(CellTest, AGroupWhoseMemberIsRefusedAfterItsReadingStartsNothing) {
  const int64_t starts = Truth(1).motions_started;
  const absl::Status refused =
      RunMoves({{.axis = "x", .value = 20},
                {.axis = "y", .kind = MotionKind::kDistance, .value = -11}});
  EXPECT_EQ(ReasonOf(refused), Reason::kSoftLimit);
  EXPECT_EQ(Truth(1).motions_started, starts);
  EXPECT_EQ(RunMoves({{.axis = "x", .value = 20}, {.axis = "y", .value = 5}}),
            absl::OkStatus());
}

TEST_P(CellTest, AStopAtAnyMomentOfAGroupEndsBothAndNothingStartsAfterIt) {
  for (Duration delay{}; delay < 150ms; delay += 3ms) {
    ASSERT_EQ(
        RunMoves({{.axis = "x", .value = 10}, {.axis = "y", .value = 10}}),
        absl::OkStatus());
    clock_.RunFor(1s);
    const auto group =
        StartMoves({{.axis = "x", .value = 100}, {.axis = "y", .value = 100}});
    clock_.RunFor(delay);
    ASSERT_EQ(Await(clock_, cell_.axes().back()->Stop(caller_)),
              absl::OkStatus());
    EXPECT_EQ(ReasonOf(Await(clock_, group).status), Reason::kStopped);
    const int64_t starts = Truth(1).motions_started + Truth(2).motions_started;
    clock_.RunFor(50ms);
    EXPECT_FALSE(Truth(1).moving || Truth(2).moving || Truth(1).buffered);
    EXPECT_EQ(Truth(1).motions_started + Truth(2).motions_started, starts);
  }
}

TEST_P(CellTest, AFullSlowLineRefusesNoStartForBeingSlow) {
  OpenLine(15, GetParam() == "sr4" ? 1200 : 9600,
           {{{"reply_delay_ms", GetParam() == "bcc" ? 255.0 : 0.0}}});
  std::vector<MotionRequest> group;
  std::vector<Later<MotionResult>> singles;
  clock_.RunFor(1s);
  for (const auto& axis : cell_.axes()) {
    group.push_back({.axis = axis->name(), .value = 5});
    singles.push_back(StartMoves({{.axis = axis->name(), .value = 20}}));
  }
  for (const auto& single : singles)
    EXPECT_EQ(Await(clock_, single).status, absl::OkStatus());
  EXPECT_EQ(RunMoves(group), absl::OkStatus());
}

TEST_P(CellTest, NoStartFollowsAHoldUpWithoutANewReading) {
  for (Duration delay{}; delay < 60ms; delay += 1ms) {
    clock_.RunFor(1s);
    const int64_t starts = Truth(2).motions_started;
    const auto move =
        StartMoves({{.axis = "y", .kind = MotionKind::kDistance, .value = 1}});
    clock_.RunFor(delay);
    const auto is_start = [](const std::string& frame) {
      return frame.starts_with("@START") || frame.starts_with("2a") ||
             frame.starts_with("W2Ep");
    };
    const bool started = std::ranges::any_of(sent_, is_start);
    clock_.HoldUp(3s);
    sent_.clear();
    Await(clock_, move);
    const auto start = std::ranges::find_if(sent_, is_start);
    EXPECT_TRUE(start == sent_.end() ||
                (!started && std::any_of(sent_.begin(), start,
                                         [](const std::string& frame) {
                                           return frame == "@?D0.2" ||
                                                  frame == "2R4000074000" ||
                                                  frame == "W2E? p";
                                         })))
        << delay.count();
    EXPECT_LE(Truth(2).motions_started, starts + 1);
  }
}

TEST_P(CellTest, AJogFollowsAHandThatNeverStopsSpeedingUp) {
  const auto jog = cell_.orders()
                       .StartJog({.axis = "x", .jog = {10, true}}, caller_)
                       .value();
  const double from = Truth(1).position;
  for (int step = 1; step <= 100; ++step) {
    clock_.RunFor(10ms);
    jog->Steer({10 + (step / 10.0), true});
  }
  EXPECT_GT(Truth(1).position, from + 10);
  jog->EndJog();
  EXPECT_EQ(Await(clock_, AwaitEnd(jog->motion(), caller_)), absl::OkStatus());
}

TEST_P(CellTest, NoMemberRunsOnWhenAnotherIsTakenJustBeforeTheGroupsStart) {
  if (GetParam() == "sr4") GTEST_SKIP() << "It has no inputs that start it.";
  const Subscription taking =
      cell_.frames().Subscribe([this](const FrameEvent& frame) {
        if (frame.bytes.starts_with("@START255.1") ||
            frame.bytes.starts_with("\x02"
                                    "1ha")) {
          EXPECT_TRUE(rig_->Controller(2, clock_.Now())
                          ->StartByInputs(std::nullopt)
                          .ok());
        }
      });
  EXPECT_EQ(RunMoves({{.axis = "x", .value = 290}, {.axis = "y", .value = 290}})
                .code(),
            absl::StatusCode::kAborted);
  EXPECT_FALSE(Truth(1).moving);
}

}  // namespace
}  // namespace actuator::testing
