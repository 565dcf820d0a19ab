#include "server/motion/arrival.h"

#include <string>

#include "drivers/base/errors.h"
#include "gmock/gmock.h"

namespace actuator {
namespace {

using namespace std::chrono_literals;

using Goal = Arrival::Goal;

constexpr TimePoint kStart(1h);

Arrival::Expectation To(std::vector<double> waypoints,
                        Goal goal = Goal::kPosition) {
  return {.goal = goal,
          .waypoints = std::move(waypoints),
          .tolerance = 0.1,
          .resolution = 0.01,
          .low = 0,
          .high = 300,
          .was_homed = true,
          .stall_timeout = 5s,
          .started = kStart};
}
Reading Resting(double position) {
  return {.position = position, .homed = true};
}
Reading Moving(double position) {
  return {.position = position,
          .moving = true,
          .homed = true,
          .start_confirmed = true};
}
Reading Done(double position) {
  return {.position = position,
          .homed = true,
          .start_confirmed = true,
          .done = true};
}

// "running", "OK" or a reason's name.
std::string Judge(Arrival& arrival, const Reading& reading, Duration elapsed) {
  const auto verdict =
      arrival.Observe(reading, kStart + elapsed, kStart + elapsed);
  if (!verdict) return "running";
  return std::string(verdict->ok() ? "OK" : ReasonName(ReasonOf(*verdict)));
}

// The verdict if it only ever reads so.
std::string Verdict(const Arrival::Expectation& expected,
                    const Reading& reading) {
  Arrival arrival(expected);
  std::string verdict = "running";
  for (Duration time{}; time < 1min && verdict == "running"; time += 50ms)
    verdict = Judge(arrival, reading, time);
  return verdict;
}

TEST(ArrivalTest, AnOldDoneIsNeitherSuccessNorFailure) {
  Arrival arrival(To({10}));
  EXPECT_EQ(Judge(arrival, Resting(0), 10ms), "running");
  EXPECT_EQ(Judge(arrival, Resting(0), 900ms), "running");
  EXPECT_EQ(arrival.state(), Arrival::State::kUnseen);
  EXPECT_EQ(Judge(arrival, Moving(10), 950ms), "running");
  EXPECT_EQ(arrival.state(), Arrival::State::kUnderWay);
  EXPECT_EQ(Judge(arrival, Done(10.02), 990ms), "OK");
  EXPECT_EQ(arrival.state(), Arrival::State::kOver);
}

TEST(ArrivalTest, AReadingFromBeforeTheStartCountsForNothing) {
  Arrival arrival(To({10}));
  EXPECT_EQ(Judge(arrival, Done(10), -1ms), "running");
}

TEST(ArrivalTest, AStepInsideTheToleranceIsNotDoneBeforeItIsTaken) {
  Arrival arrival(To({0.05}));
  EXPECT_EQ(Judge(arrival, Resting(0), 10ms), "running");
  EXPECT_EQ(Judge(arrival, Resting(0), 900ms), "running");
  EXPECT_EQ(Judge(arrival, Resting(0.05), 950ms), "OK");
}

TEST(ArrivalTest, HuntingIsNotTakenForASmallStepThatHasYetToBegin) {
  Arrival arrival(To({0.03}));
  EXPECT_EQ(Judge(arrival, Resting(0), 10ms), "running");
  EXPECT_EQ(Judge(arrival, Resting(0.02), 90ms), "running");
  EXPECT_EQ(Judge(arrival, Resting(0.03), 190ms), "OK");
}

TEST(ArrivalTest, ARollingTargetThatIsTurnedRoundFails) {
  auto rolling = To({10});
  rolling.heading = 1;
  Arrival arrival(rolling);
  EXPECT_EQ(Judge(arrival, Moving(3), 50ms), "running");
  EXPECT_EQ(Judge(arrival, Moving(2.95), 100ms), "running");
  EXPECT_EQ(Judge(arrival, Moving(2), 150ms), "OFF_TARGET");
}

TEST(ArrivalTest, AStepThatIsNeverTakenFailsWhateverTheControllerSays) {
  EXPECT_EQ(Verdict(To({0.1}), Done(0)), "OFF_TARGET");
  EXPECT_EQ(Verdict(To({0.1}), Done(0.05)), "OFF_TARGET");
  EXPECT_EQ(Verdict(To({0.1}), Done(0.06)), "OK");
  auto least = To({0.01});
  EXPECT_EQ(Verdict(least, Done(0)), "OK")
      << "it is there, as far as can be told";
  least.relative = true;
  EXPECT_EQ(Verdict(least, Done(0)), "OFF_TARGET");
}

TEST(ArrivalTest, AReadingThatIsAlwaysOffHidesNeitherAStepNorNone) {
  for (const double target : {0.0, 0.02}) {
    auto expected = To({target});
    expected.from = 0.02;
    expected.base = 0;
    expected.relative = true;
    EXPECT_EQ(Verdict(expected, Resting(target + 0.02)), "OK");
  }
}

TEST(ArrivalTest, APendingStartIsWaitedForEvenAtTheTarget) {
  Arrival arrival(To({0}));
  Reading pending = Resting(0);
  pending.start_pending = true;
  EXPECT_EQ(Judge(arrival, pending, 900ms), "running");
  EXPECT_EQ(Judge(arrival, pending, 1s), "OK");
}

TEST(ArrivalTest, OneWrongReadingIsForgivenAndLastingRestElsewhereIsNot) {
  Arrival arrival(To({10}));
  EXPECT_EQ(Judge(arrival, Moving(3), 10ms), "running");
  EXPECT_EQ(Judge(arrival, Resting(90), 500ms), "running");
  EXPECT_EQ(Judge(arrival, Resting(7), 800ms), "running");
  EXPECT_EQ(Judge(arrival, Resting(7), 1000ms), "OFF_TARGET");
}

TEST(ArrivalTest, AnUnacknowledgedStartThatShowsNothingIsUnknown) {
  auto expected = To({10});
  expected.acknowledged = false;
  EXPECT_EQ(Verdict(expected, Resting(0)), "OUTCOME_UNKNOWN");
}

TEST(ArrivalTest, AChainThatEndsWhereItBeganMustBeSeenToRun) {
  EXPECT_EQ(Verdict(To({50, 0}), Resting(0)), "OFF_TARGET");
  EXPECT_EQ(Verdict(To({50, 0}), Done(0)), "OK");
}

TEST(ArrivalTest, ContactCountsOnlyInsideTheRangeAndOnTheControllersWord) {
  auto push = To({200, 205}, Goal::kContact);
  EXPECT_EQ(Verdict(push, Done(203)), "OK");
  EXPECT_EQ(Verdict(push, Done(30)), "OFF_TARGET");
  EXPECT_EQ(Verdict(push, Resting(203)), "OFF_TARGET");
  EXPECT_EQ(Verdict(push, Resting(205)), "PUSH_MISSED");
  EXPECT_EQ(Verdict(push, Done(205)), "OK");
  push.done_after_miss = true;
  EXPECT_EQ(Verdict(push, Done(205)), "PUSH_MISSED");
  Reading refused = Resting(205);
  refused.motion_error = Alarm{};
  EXPECT_EQ(Verdict(push, refused), "PUSH_MISSED");
}

TEST(ArrivalTest, AnOldHomedFlagDoesNotEndAHoming) {
  auto homing = To({0}, Goal::kHome);
  EXPECT_EQ(Verdict(homing, Resting(0)), "OFF_TARGET");
  EXPECT_EQ(Verdict(homing, Done(20)), "OFF_TARGET");
  EXPECT_EQ(Verdict(homing, Done(0)), "OK");
  homing.was_homed = false;
  EXPECT_EQ(Verdict(homing, Resting(0)), "OK");
}

TEST(ArrivalTest, APointThatHomesByItselfDoesNotEndAHomingThatMayBeLost) {
  auto homing = To({0}, Goal::kHome);
  homing.was_homed = homing.acknowledged = false;
  EXPECT_EQ(Verdict(homing, Done(14)), "OFF_TARGET");
  EXPECT_EQ(Verdict(homing, Done(0)), "OK");
}

TEST(ArrivalTest, AHomingMayEndAtAPresetButNotWhereTheAxisWentOnTo) {
  auto homing = To({0}, Goal::kHome);
  homing.was_homed = false;
  EXPECT_EQ(Verdict(homing, Done(14)), "OK");

  Arrival arrival(homing);
  EXPECT_EQ(Judge(arrival, Moving(0.46), 1s), "running");
  EXPECT_EQ(Judge(arrival, Done(14), 2s), "running");
  EXPECT_EQ(Judge(arrival, Done(14), 4s), "OFF_TARGET");
}

TEST(ArrivalTest, SlowProgressIsNoStall) {
  Arrival arrival(To({10}));
  for (int i = 1; i <= 10; ++i)
    EXPECT_EQ(Judge(arrival, Moving(0.02 * i), i * 4s), "running");
  EXPECT_EQ(Judge(arrival, Moving(0.21), 46s), "STALLED");
}

TEST(ArrivalTest, HuntingIsNoProgressOnAnyKindOfMotion) {
  for (const auto& expected :
       {To({10}), To({10, 2, 8}), To({5, 10}, Goal::kContact),
        To({0}, Goal::kHome)}) {
    Arrival arrival(expected);
    int poll = 0;
    while (poll < 200 && Judge(arrival, Moving(poll % 2 == 0 ? 3.01 : 2.99),
                               poll * 100ms) == "running")
      ++poll;
    EXPECT_EQ(poll, 51);
  }
}

TEST(ArrivalTest, TheWayBackOfAChainOrAHomingIsProgress) {
  for (const auto& expected : {To({100, 0}), To({0}, Goal::kHome)}) {
    Arrival arrival(expected);
    for (int i = 1; i < 200; ++i)
      ASSERT_EQ(Judge(arrival, Moving(std::min(i, 200 - i)), i * 1s),
                "running");
  }
}

TEST(ArrivalTest, TimeWithoutAPositionShowsNoStallUnlessItNeverHasOne) {
  const Reading brief = {.moving = true, .homed = true};
  auto expected = To({10});
  EXPECT_EQ(Verdict(expected, brief), "running");
  expected.blind = true;
  EXPECT_EQ(Verdict(expected, brief), "STALLED");
}

TEST(ArrivalTest, AnAxisSeenPastALimitFailsAtOnceUnlessItIsComingBack) {
  Arrival arrival(To({300}));
  EXPECT_EQ(Judge(arrival, Moving(300.05), 1s), "running");
  EXPECT_EQ(Judge(arrival, Moving(300.2), 1010ms), "OFF_TARGET");

  auto inward = To({100});
  inward.from = 320;
  Arrival back(inward);
  EXPECT_EQ(Judge(back, Moving(315), 10ms), "running");
  EXPECT_EQ(Judge(back, Moving(321), 20ms), "OFF_TARGET");
}

TEST(ArrivalTest, RestAtARollingTargetThatHasMovedOnEndsNothing) {
  Arrival arrival(To({10}));
  arrival.Retarget(10.05, kStart + 1s);
  EXPECT_EQ(Judge(arrival, Done(10), 990ms), "running");
  EXPECT_EQ(Judge(arrival, Done(10.05), 1020ms), "OK");
}

TEST(ArrivalTest, ARestartedControllerThatReadsZeroHasNotArrivedAtZero) {
  EXPECT_EQ(Verdict(To({0}), {.position = 0.0}), "STATE_LOST");
}

}  // namespace

}  // namespace actuator
