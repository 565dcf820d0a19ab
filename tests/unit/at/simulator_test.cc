// The driver, through the real line engine, against each simulated variant.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "drivers/at/protocol.h"
#include "drivers/base/errors.h"
#include "tests/support/bench.h"

namespace actuator::at {
namespace {

using namespace std::chrono_literals;
using testing::Bench;
using ::testing::ElementsAre;
using ::testing::IsEmpty;
using ::testing::SizeIs;

const absl::Status kOk;

Options OptionsFor(const sim::Settings& settings) {
  Options options = {{{"max_speed", 600.0}}};
  if (settings.contains("resolution")) options.values["resolution"] = 0.001;
  if (settings.contains("speed_setting")) {
    options.values["speed_setting"] = settings.at("speed_setting");
  }
  return options;
}

class AtSimulator : public ::testing::TestWithParam<sim::Settings> {
 protected:
  void SetUp() override { Energise(); }

  Channel& Job() { return bench_.NewJob(); }
  sim::Truth Truth() { return bench_.axis(1).GetTruth(); }
  Reading Read() {
    return bench_.Run(driver_.Read(Job(), ReadDepth::kFull)).value();
  }
  void Energise() {
    ASSERT_EQ(bench_.Run(driver_.SetServo(Job(), true)), kOk);
    bench_.Wait(100ms);
    ASSERT_TRUE(Run({.kind = CommandKind::kHome}).homed);
  }
  absl::Status Start(Command command) {
    command.from = Truth().counter;
    RETURN_IF_ERROR(driver_.Check(command));
    ASSIGN_OR_RETURN(plan_, bench_.Run(driver_.Prepare(Job(), command)));
    return bench_.Run(driver_.Start(Job(), plan_));
  }
  // The first reading at rest, which must be true.
  Reading Rest() {
    const TimePoint limit = bench_.Now() + 1min;
    Reading reading = Read();
    const TimePoint shown = bench_.Now() + kStartGrace;
    while (bench_.Now() < (reading.moving ? limit : shown) &&
           (reading.moving || reading.start_pending))
      reading = Read();
    EXPECT_FALSE(Truth().moving);
    return reading;
  }
  Reading Run(const Command& command) {
    EXPECT_EQ(Start(command), kOk);
    return Rest();
  }
  absl::Status Stop() {
    return bench_.Run(driver_.Stop(bench_.NewJob(Priority::kStop)));
  }
  WriteResult Write(int number, const Point& point, bool ram_only = false) {
    const auto result = bench_.Run(driver_.setup().WritePoint(
        Job(), {.number = number, .point = point, .ram_only = ram_only}));
    EXPECT_EQ(result.status(), kOk);
    return result.value_or(WriteResult{});
  }
  std::optional<Point> ReadPoint(int number) {
    return bench_.Run(driver_.setup().ReadPoint(Job(), number)).value();
  }

  Bench bench_{GetProtocol(), {{.address = 1, .settings = GetParam()}}};
  Driver& driver_ = bench_.AddDriver(1, OptionsFor(GetParam()));
  Plan plan_;
};

TEST_P(AtSimulator, MovesWithOneEepromWriteEver) {
  for (const double target : {100.0, 100.0, 100.02, 12.34}) {
    EXPECT_EQ(Run({.target = target}).position, target);
  }
  bench_.controller(1).PowerCycle();
  EXPECT_FALSE(Start({.target = 50}).ok());
  Energise();
  EXPECT_EQ(Run({.target = 50}).position, 50);
  EXPECT_EQ(Truth().eeprom_writes, 1);
}

TEST_P(AtSimulator, MovesAgainAfterAnyStop) {
  for (const Command& command :
       std::vector<Command>{{.target = 400},

                            {.kind = CommandKind::kInch, .direction = 1}}) {
    ASSERT_EQ(Start(command), kOk);
    bench_.Wait(300ms);
    ASSERT_EQ(Stop(), kOk);
    EXPECT_THAT(Rest().alarms, IsEmpty());
    ASSERT_EQ(Stop(), kOk);
    const Reading reading = Run({.target = 20});
    EXPECT_EQ(reading.position, 20);
    EXPECT_EQ(reading.motion_error, std::nullopt);
  }
}

TEST_P(AtSimulator, APushIsSlowAndEndsAtThePartOrAtItsFarEnd) {
  const Command push = {.target = 40, .push = PushCommand{50, 20}};
  bench_.axis(1).SetObstacle(50);
  ASSERT_EQ(Start(push), kOk);
  bench_.Wait(1s);
  EXPECT_THAT(Truth().velocity,
              ::testing::AllOf(::testing::Gt(15), ::testing::Le(20.001)));
  const Reading contact = Rest();
  EXPECT_TRUE(contact.done);
  EXPECT_EQ(contact.position, 50);
  bench_.axis(1).SetObstacle(std::nullopt);
  EXPECT_EQ(Run(push).position, 60);
}

TEST_P(AtSimulator, ReportsAndResetsAnAlarmInMotion) {
  ASSERT_EQ(Start({.target = 400}), kOk);
  bench_.Wait(200ms);
  ASSERT_EQ(bench_.controller(1).RaiseAlarm(0x86), kOk);
  EXPECT_THAT(Rest().alarms, ElementsAre(::testing::Field(&Alarm::code, 0x86)));
  ASSERT_EQ(bench_.Run(driver_.ResetAlarm(Job())), kOk);
  EXPECT_THAT(Read().alarms, IsEmpty());
}

TEST_P(AtSimulator, AnInterruptedChainRunsWholeTheNextTime) {
  Write(1, {.type = PointType::kRelative,
            .position = 100,
            .jump = 2,
            .dwell_ms = 200});
  Write(2, {.type = PointType::kRelative, .position = -30});
  const Command chain = {.kind = CommandKind::kPoint, .point = 1};
  ASSERT_EQ(Start(chain), kOk);
  bench_.Wait(200ms);
  ASSERT_EQ(Stop(), kOk);
  const double from = *Rest().position;
  EXPECT_NEAR(*Run(chain).position, from + 70, 1e-6);
  EXPECT_NEAR(plan_.waypoints.back(), from + 70, 1e-6);
}

TEST_P(AtSimulator, KeepsPointsOverAPowerCycleUnlessRamOnly) {
  const Point point = {.type = PointType::kRelativeDecelerationPush,
                       .position = -12.5,
                       .speed = 60,
                       .deceleration_percent = 30,
                       .band = 1.5,
                       .push_force_percent = 45,
                       .zone_low = 1,
                       .zone_high = 2,
                       .jump = 9,
                       .flag = 1,
                       .dwell_ms = 250};
  const Point stored = Write(5, point).point;
  EXPECT_THAT(Write(5, stored).changed, IsEmpty());
  ASSERT_EQ(bench_.Run(driver_.setup().CopyPoint(Job(), 5, 6)), kOk);
  Write(5, {.position = 7}, /*ram_only=*/true);
  Write(6, {.position = 7}, /*ram_only=*/true);
  Write(6, {.position = 7});
  bench_.controller(1).PowerCycle();
  EXPECT_EQ(ReadPoint(5), stored);
  EXPECT_EQ(ReadPoint(6)->position, 7);
  ASSERT_EQ(bench_.Run(driver_.setup().DeletePoints(Job(), 4, 6)), kOk);
  EXPECT_EQ(ReadPoint(5), std::nullopt);
}

TEST_P(AtSimulator, TeachesAnEmptyPointThatThenRuns) {
  Run({.target = 33});
  ASSERT_EQ(bench_.Run(driver_.setup().TeachPoint(Job(), 3)), kOk);
  Run({.target = 0});
  EXPECT_EQ(Run({.kind = CommandKind::kPoint, .point = 3}).position, 33);
}

TEST_P(AtSimulator, ReadsPointsTrulyAcrossTheEndOfAMove) {
  const Point stored = Write(1, {.position = 5}).point;
  ASSERT_EQ(Start({.target = 100}), kOk);
  while (Truth().moving) {
    ASSERT_EQ(ReadPoint(1), stored);
    ASSERT_EQ(ReadPoint(2), std::nullopt);
  }
  EXPECT_EQ(Rest().motion_error, std::nullopt);
}

TEST_P(AtSimulator, AnswersEveryDiagnosticAndSignal) {
  EXPECT_THAT(bench_.Run(driver_.setup().ReadDiagnostics(Job(), "")).value(),
              SizeIs(39));
  EXPECT_THAT(bench_.Run(driver_.setup().ReadSignals(Job(), "")).value(),
              SizeIs(32));
}

TEST_P(AtSimulator, MovesOnceWhicheverMessageIsLost) {
  double target = 0;
  for (const auto fault : {sim::Fault::kLostReply, sim::Fault::kLostEnd,
                           sim::Fault::kLateReply, sim::Fault::kDamagedReply}) {
    const int64_t before = Truth().motions_started;
    bench_.rig().faults().Inject(fault, {.match = "START"});
    target += 80;
    const absl::Status started = Start({.target = target});
    EXPECT_TRUE(started.ok() || HasReason(started, Reason::kOutcomeUnknown));
    EXPECT_EQ(Rest().position, target);
    EXPECT_EQ(Truth().motions_started, before + 1);
  }
}

TEST_P(AtSimulator, WorksWithSomethingBeforeEveryReply) {
  int number = 0;
  for (const auto fault :
       {sim::Fault::kEchoJoined, sim::Fault::kEchoApart, sim::Fault::kNoise,
        sim::Fault::kHalfFrame, sim::Fault::kForeignFrame,
        sim::Fault::kSplitReply}) {
    bench_.rig().faults().Clear();
    bench_.rig().faults().SetProbability(fault, 1);
    const double target = 10.0 * ++number;
    EXPECT_EQ(Run({.target = target}).position, target);
    EXPECT_EQ(ReadPoint(number), std::nullopt);
  }
}

INSTANTIATE_TEST_SUITE_P(
    Variants, AtSimulator,
    ::testing::ValuesIn(std::vector<sim::Settings>{
        {},
        {{"stop_at_rest", "ng"}, {"empty_point", "ng"}, {"no_alarm", "ng"}},
        {{"stop_at_rest", "nothing"},
         {"empty_point", "zero"},
         {"no_alarm", "zero"}},
        {{"stop_answers", "at_once"},
         {"missed_push", "end"},
         {"empty_point", "ng"}},
        {{"end_inside_reply", "true"}, {"reserved_bits", "true"}},
        {{"stale_done_ms", "60"}},
        {{"speed_setting", "custom"}, {"resolution", "0.001"}},
    }));

TEST(AtChain, TellsOfADuplicateUntilTheLineIsInitialised) {
  Bench bench(GetProtocol(), {{.address = 1}, {.address = 1}});
  Driver& driver = bench.AddDriver(1, {});
  const auto warnings = [&] {
    Reading reading;
    for (int i = 0; i < 5; ++i) {
      reading =
          bench.Run(driver.Read(bench.NewJob(), ReadDepth::kFull)).value();
    }
    return reading.warnings;
  };
  const auto scan = [&] {
    return bench.Run(bench.line().driver().Scan(bench.NewJob())).value();
  };
  EXPECT_THAT(warnings(),
              ElementsAre(::testing::Field(&Alarm::name, "DUPLICATE_ADDRESS")));
  EXPECT_THAT(scan(),
              ElementsAre(::testing::Field(&FoundController::duplicate, true)));
  ASSERT_EQ(bench.Run(bench.line().Initialise()).status(), kOk);
  EXPECT_THAT(warnings(), IsEmpty());
  EXPECT_THAT(scan(),
              ElementsAre(::testing::Field(&FoundController::address, 1),
                          ::testing::Field(&FoundController::address, 2)));
}

TEST(AtChain, ControllersThatAreAllNodeOneStartNothingAndAreNamed) {
  Bench bench(GetProtocol(), {{.address = 1}, {.address = 1}});
  Driver& first = bench.AddDriver(1, {});
  Driver& second = bench.AddDriver(2, {});
  ASSERT_EQ(bench.Run(first.Connect(bench.NewJob())), kOk);
  ASSERT_TRUE(bench.Run(first.Read(bench.NewJob(), ReadDepth::kFull)).ok());
  const Command home = {.kind = CommandKind::kHome};
  EXPECT_EQ(ReasonOf(bench.Run(first.Prepare(bench.NewJob(), home)).status()),
            Reason::kDuplicateAddress);
  EXPECT_THAT(MessageOf(bench.Run(second.Connect(bench.NewJob()))),
              ::testing::HasSubstr("several controllers answer as node 1"));
}

TEST_P(AtSimulator, ALaterRunWarnsOfTheMachinesScratchPointsButNotOfItsOwn) {
  const auto warnings_of_a_new_run = [this] {
    Driver& later = bench_.AddDriver(1, OptionsFor(GetParam()));
    EXPECT_EQ(bench_.Run(later.Connect(Job())), kOk);
    return bench_.Run(later.Read(Job(), ReadDepth::kFull)).value().warnings;
  };
  EXPECT_THAT(warnings_of_a_new_run(), IsEmpty());
  Run({.target = 100});
  Run({.target = 100, .push = PushCommand{40, 1}});
  EXPECT_THAT(warnings_of_a_new_run(), IsEmpty());
  bench_.controller(1).PowerCycle();
  EXPECT_THAT(warnings_of_a_new_run(), IsEmpty());

  Write(255, {.position = 12});
  Write(254, {.type = PointType::kRelative});
  EXPECT_THAT(
      warnings_of_a_new_run(),
      ElementsAre(
          ::testing::Field(&Alarm::detail, ::testing::HasSubstr("point 255")),
          ::testing::Field(&Alarm::detail, ::testing::HasSubstr("point 254"))));
}

TEST(AtChain, AScanFindsSixteenNodes) {
  std::vector<sim::ControllerSpec> nodes;
  for (int node = 1; node <= 16; ++node) nodes.push_back({.address = node});
  Bench bench(GetProtocol(), nodes);
  EXPECT_THAT(bench.Run(bench.line().driver().Scan(bench.NewJob())).value(),
              SizeIs(16));
}

}  // namespace
}  // namespace actuator::at
