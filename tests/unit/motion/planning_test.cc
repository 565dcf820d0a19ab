#include "server/motion/planning.h"

#include "drivers/base/errors.h"
#include "gmock/gmock.h"
#include "server/motion/jog_step.h"

namespace actuator {
namespace {

using namespace std::chrono_literals;

class PlanningTest : public ::testing::Test {
 protected:
  absl::StatusOr<Step> By(double distance, Base base) {
    return ToStep({.kind = MotionKind::kDistance, .value = distance},
                  Origin{base.position, base}, settings_,
                  Geometry(settings_, can_), can_);
  }
  absl::StatusOr<JogStep> Jog(double velocity, JogBounds bounds = {},
                              bool homed = true) {
    return NextJogStep({{velocity}, {10, {10}, homed}, bounds}, settings_,
                       Geometry(settings_, can_), can_);
  }

  AxisSettings settings_{.min = 0, .max = 300};
  Capabilities can_{.resolution = 0.01,
                    .lowest = -9999,
                    .highest = 9999,
                    .speed = true,
                    .min_speed = 6};
};

TEST_F(PlanningTest, ABaseThatWasReadACountOffStillReachesTheLimit) {
  EXPECT_EQ(By(-10, {9.99, false})->command.target, 0);
  EXPECT_EQ(ReasonOf(By(-10, {9.99, true}).status()), Reason::kSoftLimit);
  EXPECT_EQ(ReasonOf(By(-10, {9.9, false}).status()), Reason::kSoftLimit);
}

TEST_F(PlanningTest, AnAccelerationThatLacksItsScaleNamesTheKey) {
  can_.acceleration_percent = true;
  const absl::Status refused = ValidateProfile({.acceleration = 500}, can_);
  EXPECT_EQ(ReasonOf(refused), Reason::kUnsupported);
  EXPECT_THAT(MessageOf(refused), ::testing::HasSubstr("max_acceleration"));
}

TEST_F(PlanningTest, ALimitSwallowsNoStep) {
  EXPECT_EQ(ReasonOf(By(-0.02, {0, false}).status()), Reason::kSoftLimit);
  EXPECT_TRUE(By(0, {-0.01, false}).ok());
}

TEST_F(PlanningTest, APushIsApproachedUnlessItStartsInItsRange) {
  const auto approaches = [this](double from) {
    return FirstPart({.command = {.target = 50, .push = PushCommand{10, 20}}},
                     from, can_)
        .whole.has_value();
  };
  EXPECT_TRUE(approaches(0));
  EXPECT_FALSE(approaches(50) || approaches(60));
  can_.approaches_push = true;
  EXPECT_FALSE(approaches(0));
  EXPECT_TRUE(approaches(70) && approaches(100));
}

TEST_F(PlanningTest, AJogHeadsForTheNearerOfOurLimitAndTheControllers) {
  EXPECT_EQ(Jog(20, {.low = -1, .high = 500})->step.command.target, 300);
  EXPECT_EQ(Jog(20, {.low = -1, .high = 200})->step.command.target, 200);
  settings_.min.reset();
  EXPECT_EQ(Jog(-20, {.low = -1, .high = 500})->step.command.target, -1);
  EXPECT_EQ(Jog(-20, {.low = 0, .high = 0})->step.command.target, 5)
      << "nonsense is not believed";
  EXPECT_EQ(ReasonOf(Jog(-20, {.low = 10, .high = 500}).status()),
            Reason::kSoftLimit);
}

TEST_F(PlanningTest, AJogBelowTheSlowestSpeedOrBeforeHomingIsPaced) {
  const JogStep slow = Jog(1).value();
  EXPECT_EQ(slow.step.command.target, 10.25);
  EXPECT_EQ(slow.step.command.profile.speed, 6);
  EXPECT_EQ(slow.takes, 250ms);

  can_.own_inch_distance = true;
  const JogStep unhomed = Jog(-20, {.inch_width = 2}, false).value();
  EXPECT_EQ(unhomed.step.command.kind, CommandKind::kInch);
  EXPECT_EQ(unhomed.takes, 100ms);
}

}  // namespace

}  // namespace actuator
