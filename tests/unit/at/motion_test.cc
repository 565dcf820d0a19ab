#include <chrono>
#include <string>
#include <vector>

#include "tests/unit/at/script.h"

namespace actuator::at {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

class AtMotion : public Script {
 protected:
  void SetUp() override { Read(kAtRest, 0); }

  void ExpectStep(int point, int type, int jump = 0, int timer = 0) {
    const std::string number = std::to_string(point);
    ExpectQuery("M" + number, std::to_string(type));
    ExpectQuery("J" + number, std::to_string(jump));
    ExpectQuery("T" + number, std::to_string(timer));
  }
  void ExpectScratch(int point = 255) {
    ExpectStep(point, 1);
    Expect("@Q_" + std::to_string(point) + ".1=37");
  }
  void ExpectProfile(const std::string& point = "255") {
    Expect("@S_" + point + ".1=50");
    Expect("@AC_" + point + ".1=100");
    Expect("@DC_" + point + ".1=100");
  }
  absl::StatusOr<Plan> Prepare(const Command& command) {
    EXPECT_TRUE(driver_->Check(command).ok());
    const auto plan = wire_.Run(driver_->Prepare(wire_, command));
    plan_ = plan.value_or(Plan());
    return plan;
  }
  absl::Status Start() { return wire_.Run(driver_->Start(wire_, plan_)); }

  // The first move, to 300 mm.
  absl::Status Move(const std::vector<std::string>& replies = {"RUN.1"}) {
    ExpectScratch();
    Expect("@P_255.1=30000");
    ExpectProfile();
    Expect("@START255.1", replies);
    EXPECT_THAT(Prepare({.target = 300})->waypoints, ElementsAre(300));
    return Start();
  }
  void Push(const std::vector<std::string>& replies) {
    ExpectStep(254, 5);
    Expect("@P_254.1=11000");
    Expect("@S_254.1=2");
    Expect("@AC_254.1=100");
    Expect("@DC_254.1=100");
    Expect("@Q_254.1=40");
    Expect("@START254.1", replies);
    const Plan plan = *Prepare({.target = 100, .push = PushCommand{40, 10}});
    EXPECT_THAT(plan.waypoints, ElementsAre(100, 110));
    EXPECT_TRUE(plan.ends_in_push);
    EXPECT_TRUE(Start().ok());
  }
  absl::Status Home(const std::vector<std::string>& replies) {
    Expect("@ORG.1", replies);
    EXPECT_TRUE(Prepare({.kind = CommandKind::kHome}).ok());
    return Start();
  }
  void Stop(const std::vector<std::string>& replies) {
    Expect("@STOP.1", replies);
    ExpectStatus(kMoving);
    EXPECT_TRUE(wire_.Run(driver_->Stop(wire_)).ok());
  }
  void ExpectAlarms(const std::vector<std::string>& codes) {
    size_t number = 1;
    for (const auto& code : codes) {
      ExpectQuery("ALM" + std::to_string(number++), code);
    }
    Expect("@?ALM" + std::to_string(number) + ".1");
  }
  Reading ReadAlarmed(const std::vector<std::string>& codes) {
    ExpectStatus(kAtRest | kAlarmBit);
    ExpectQuery("D0", "500");
    ExpectAlarms(codes);
    return wire_.Run(driver_->Read(wire_, ReadDepth::kFull)).value();
  }
  void Hear(const std::string& frame) {
    EXPECT_TRUE(line_->OnUnclaimed(frame + "\r\n"));
  }

  Plan plan_;
};

TEST_F(AtMotion, ReadsTheGuidesStatusAndPosition) {
  const Reading reading = Read(35336, 32000);
  EXPECT_EQ(reading.position, 320);
  EXPECT_TRUE(reading.homed);
  EXPECT_EQ(reading.servo_on, true);
  EXPECT_FALSE(reading.moving);
}

TEST_F(AtMotion, ARepeatedMoveIsTwoFramesAndWritesNoEeprom) {
  ASSERT_TRUE(Move({"RUN.1", "END.1"}).ok());
  EXPECT_FALSE(wire_.requests().back().repeatable);
  Expect("@P_255.1=-5");
  Expect("@START255.1", {"RUN.1"});
  ASSERT_TRUE(Prepare({.target = -0.05, .back_to_back = true}).ok());
  EXPECT_TRUE(Start().ok());
  EXPECT_EQ(EepromWrites(), 0);
}

TEST_F(AtMotion, AfterAPauseTheSpeedIsSentAgainAndAfterOtherMotionTheRampsToo) {
  ASSERT_TRUE(Move({"RUN.1", "END.1"}).ok());
  Read(kAtRest, 30000);
  Expect("@P_255.1=100");
  Expect("@S_255.1=50");
  ASSERT_TRUE(Prepare({.from = 300, .target = 1}).ok());
  Expect("@P_255.1=100");
  ExpectProfile();
  EXPECT_TRUE(Prepare({.from = 0, .target = 1}).ok());
}

TEST_F(AtMotion, WaitingForTheEndTakesOneExchange) {
  ExpectStatus(kMoving);
  const auto reading = wire_.Run(driver_->Read(wire_, ReadDepth::kEndOfMotion));
  EXPECT_TRUE(reading->moving);
}

TEST_F(AtMotion, SendsEverythingAgainAfterAnUnhomedReading) {
  ASSERT_TRUE(Move({"RUN.1", "END.1"}).ok());
  Read(kUnhomed, 0);
  EXPECT_TRUE(Move().ok());
}

TEST_F(AtMotion, SendsEverythingAgainAfterAnUnansweredWrite) {
  ASSERT_TRUE(Move({"RUN.1", "END.1"}).ok());
  Expect("@P_255.1=100", {});
  EXPECT_FALSE(Prepare({.target = 1}).ok());
  EXPECT_TRUE(Move().ok());
}

TEST_F(AtMotion, GivesAnEmptyScratchPointItsTypeInOneWrite) {
  Expect("@?M255.1");
  Expect("@?M255.1");
  Expect("@M255.1=1");
  ExpectQuery("M255", "1");
  EXPECT_TRUE(Move().ok());
  EXPECT_EQ(EepromWrites(), 1);
}

TEST_F(AtMotion, StoresMoreIfTheTypeAloneIsRefused) {
  Expect("@?M255.1", {"NG.1=41"});
  Expect("@?M255.1", {"NG.1=41"});
  Expect("@M255.1=1", {"NG.1=41"});
  for (const char* write : {"@P255.1=0", "@S255.1=50", "@AC255.1=100",
                            "@DC255.1=100", "@M255.1=1"}) {
    Expect(write);
  }
  EXPECT_TRUE(Move().ok());
}

TEST_F(AtMotion, LeavesAScratchPointWithOtherContentsAlone) {
  Expect("@?M255.1");  // Its data line was lost.
  ExpectStep(255, 2);
  const absl::Status other_type = Prepare({.target = 1}).status();
  EXPECT_THAT(other_type, FailsWith(Reason::kScratchPointInUse));
  EXPECT_THAT(MessageOf(other_type), HasSubstr("set scratch_point"));
  ExpectStep(255, 1, /*jump=*/3);
  EXPECT_THAT(Prepare({.target = 1}).status(),
              FailsWith(Reason::kScratchPointInUse));
}

TEST_F(AtMotion, SendsTheTargetWithTheStartIfAsked) {
  Configure({{{"direct_position", true}, {"scratch_point", 1.0}}});
  ExpectScratch(1);
  ExpectProfile("1");
  Expect("@START1#P10000.1", {"RUN.1", "END.1"});
  ASSERT_TRUE(Prepare({.target = 100}).ok());
  EXPECT_TRUE(Start().ok());
}

TEST_F(AtMotion, VerifyingCatchesAChangedDigit) {
  Configure({{{"verify_target", true}}});
  ExpectScratch();
  Expect("@P_255.1=30000");
  ExpectQuery("P255", "80000");
  EXPECT_THAT(Prepare({.target = 300}).status(),
              FailsWith(Reason::kVerifyFailed));
}

TEST_F(AtMotion, AZeroLengthMoveIsOverAtTheFirstReading) {
  ASSERT_TRUE(Move({"RUN.1", "END.1"}).ok());
  const Reading reading = Read(kAtRest, 30000);
  EXPECT_FALSE(reading.moving);
  EXPECT_TRUE(reading.start_confirmed);
}

TEST_F(AtMotion, AStartIsPendingUntilItShows) {
  ASSERT_TRUE(Move().ok());
  EXPECT_TRUE(Read(kAtRest, 29998).start_pending);
  EXPECT_FALSE(Read(kMoving, 29999).start_pending);
}

TEST_F(AtMotion, AStartRefusedForAMotionFromElsewhereIsBusy) {
  Expect("@ORG.1", {"NG.1=05"});
  ExpectStatus(kMoving);
  ASSERT_TRUE(Prepare({.kind = CommandKind::kHome}).ok());
  EXPECT_THAT(Start(), FailsWith(Reason::kBusy));
}

TEST_F(AtMotion, AnEarlierMotionsEndNeitherAnswersNorEndsTheNext) {
  ASSERT_TRUE(Home({"NG.1=46", "END.1", "RUN.1"}).ok());
  const Reading reading = Read(kAtRest, 0);
  EXPECT_FALSE(reading.start_confirmed);
  EXPECT_EQ(reading.motion_error, std::nullopt);
}

TEST_F(AtMotion, BusyStandsInForALostRunAndEnd) {
  EXPECT_THAT(Home({}), FailsWith(Reason::kOutcomeUnknown));
  EXPECT_FALSE(Read(kAtRest, 0).start_confirmed);
  EXPECT_TRUE(Read(kMoving, 0).homing);
  const Reading reading = Read(kAtRest, 0);
  EXPECT_TRUE(reading.start_confirmed);
  EXPECT_FALSE(reading.moving);
}

TEST_F(AtMotion, EndStandsInForALostRunOnlyIfNoOtherIsOwed) {
  ASSERT_TRUE(Home({"RUN.1"}).ok());
  EXPECT_THAT(Home({"END.1"}), FailsWith(Reason::kOutcomeUnknown));
  Hear("END.1");
  EXPECT_TRUE(Home({"END.1"}).ok());
}

TEST_F(AtMotion, AnNgAmongAQuerysRepliesEndsTheMotion) {
  ASSERT_TRUE(Move().ok());
  Expect("@?OPT1.1", {"OPT1.1=2344", "NG.1=44", "OK.1"});
  EXPECT_TRUE(wire_.Run(driver_->Read(wire_, ReadDepth::kEndOfMotion))->moving);
  EXPECT_EQ(Read(kAtRest, 20000).motion_error->code, 0x44);
}

TEST_F(AtMotion, TheEndOfALaterMotionDoesNotMakeGoodAMissedPush) {
  Push({"RUN.1"});
  Expect("@?OPT1.1", {"OPT1.1=2344", "NG.1=47", "OK.1"});
  ASSERT_TRUE(wire_.Run(driver_->Read(wire_, ReadDepth::kEndOfMotion))->moving);
  ASSERT_EQ(Read(kAtRest, 11000).motion_error->code, 0x47);
  line_->OnUnclaimed("END.1\r\n");
  EXPECT_FALSE(Read(kAtRest, 10500).done);
}

TEST_F(AtMotion, AnNgBeforeAQuerysDataIsNotItsAnswer) {
  ASSERT_TRUE(Move().ok());
  Expect("@?K10.1", {"NG.1=44", "K10.1=50", "OK.1"});
  ExpectStatus(kAtRest);
  ExpectQuery("K10", "50");
  EXPECT_EQ(*wire_.Run(driver_->setup().ReadParameter(wire_, {"K10"})), 50);
  EXPECT_EQ(Read(kAtRest, 20000).motion_error->code, 0x44);
}

TEST_F(AtMotion, AQuerysOwnNgDoesNotEndTheMotion) {
  ASSERT_TRUE(Move().ok());
  Expect("@?M9.1", {"NG.1=41"});
  ExpectStatus(kMoving);
  EXPECT_EQ(*wire_.Run(driver_->setup().ReadPoint(wire_, 9)), std::nullopt);
  EXPECT_EQ(Read(kAtRest, 30000).motion_error, std::nullopt);
}

TEST_F(AtMotion, ServoOffSucceedsThoughTheMotionsNgComesFirst) {
  ASSERT_TRUE(Move().ok());
  Expect("@SRVO0.1", {"NG.1=45"});
  Expect("@?OPT1.1", {"OK.1", "OPT1.1=8", "OK.1"});
  EXPECT_TRUE(wire_.Run(driver_->SetServo(wire_, false)).ok());
}

TEST_F(AtMotion, AnNgWithNoRunIsARefusalOnlyIfNothingMoved) {
  for (const char* position : {"0", "250"}) {
    Expect("@ORG.1", {"NG.1=44"});
    ExpectStatus(kAtRest);
    ExpectQuery("D0", position);
  }
  for (const Reason reason : {Reason::kRefused, Reason::kOutcomeUnknown}) {
    ASSERT_TRUE(Prepare({.kind = CommandKind::kHome}).ok());
    const absl::Status result = Start();
    EXPECT_THAT(result, FailsWith(reason));
    EXPECT_EQ(DeviceCodeOf(result), 0x44);
  }
}

TEST_F(AtMotion, AStopAwaitsNoReplyAndHoldsBackOnlyWrites) {
  Stop({"OK.1"});
  const Request stop = wire_.requests().end()[-2];
  EXPECT_FALSE(stop.match);
  EXPECT_EQ(stop.provokes & wire_.requests().back().accepts, 0);
  Expect("@RESET.1");
  ASSERT_TRUE(wire_.Run(driver_->ResetAlarm(wire_)).ok());
  EXPECT_NE(stop.provokes & wire_.requests().back().accepts, 0);
  EXPECT_EQ(line_->StopAllRequest()->bytes, "@STOP\r\n");
}

TEST_F(AtMotion, ABareOkDoesNotConfirmAStop) {
  Expect("@STOP.1", {});
  Expect("@?OPT1.1", {"OK.1"});
  EXPECT_THAT(wire_.Run(driver_->Stop(wire_)),
              FailsWith(Reason::kOutcomeUnknown));
}

TEST_F(AtMotion, Alarm46FromOurOwnStopIsHiddenAndResetBeforeTheNextMove) {
  ASSERT_TRUE(Move().ok());
  Stop({"NG.1=46"});
  const Reading reading = ReadAlarmed({"46"});
  EXPECT_THAT(reading.alarms, IsEmpty());
  EXPECT_EQ(reading.motion_error, std::nullopt);
  ExpectStatus(kAtRest | kAlarmBit);
  ExpectAlarms({"46"});
  Expect("@RESET.1");
  Expect("@P_255.1=100");
  Expect("@S_255.1=50");
  EXPECT_TRUE(Prepare({.from = 5, .target = 1}).ok());
}

TEST_F(AtMotion, OtherAlarmsAndOthersStopsAreReported) {
  EXPECT_THAT(ReadAlarmed({"46"}).alarms,
              ElementsAre(::testing::Field(&Alarm::name, "STOP_KEY")));
  Stop({});
  EXPECT_THAT(
      ReadAlarmed({"46", "86", "8F", "C1"}).alarms,
      ElementsAre(::testing::Field(&Alarm::code, 0x46),
                  ::testing::Field(&Alarm::kind, AlarmClass::kOverload),
                  ::testing::Field(&Alarm::name, ""),
                  ::testing::Field(&Alarm::kind, AlarmClass::kEmergencyStop)));
}

TEST_F(AtMotion, NothingMovesWhileTwoControllersAnswer) {
  for (int reading = 0; reading < 3; ++reading) {
    line_->OnUnclaimed("OPT1.1=2568\r\n");
    Read(kAtRest, 0);
  }
  const absl::Status refusal = Prepare({.target = 1}).status();
  EXPECT_THAT(refusal, FailsWith(Reason::kDuplicateAddress));
  EXPECT_THAT(MessageOf(refusal), HasSubstr("SETID"));
  Read(kAtRest, 0);
  EXPECT_TRUE(Move().ok());
}

TEST_F(AtMotion, WarningsAreNotListedAtEveryPoll) {
  ExpectStatus(kAtRest | kWarningBit);
  ExpectQuery("D0", "0");
  ExpectQuery("WARN1", "F1");
  Expect("@?WARN2.1");
  ASSERT_TRUE(wire_.Run(driver_->Read(wire_, ReadDepth::kFull)).ok());
  EXPECT_THAT(Read(kAtRest | kWarningBit, 0).warnings,
              ElementsAre(::testing::Field(&Alarm::code, 0xF1)));
}

TEST_F(AtMotion, APushThatEndsNormallyIsDone) {
  Push({"RUN.1", "END.1"});
  EXPECT_TRUE(Read(kAtRest, 10500).done);
}

TEST_F(AtMotion, WithoutItsEndAPushNeedsThePushBit) {
  Push({"RUN.1"});
  Read(kMoving, 10000);
  EXPECT_FALSE(Read(kAtRest, 10500).done);
  EXPECT_TRUE(Read(kAtRest | kPushBit, 10500).done);
}

TEST_F(AtMotion, AStoppedPushIsNotDone) {
  Push({"RUN.1"});
  Stop({});
  EXPECT_FALSE(Read(kAtRest | kPushBit, 10500).done);
}

TEST_F(AtMotion, PlansAWholeJumpChain) {
  ExpectStep(1, 2, /*jump=*/7, /*timer=*/300);
  ExpectQuery("P1", "500");
  ExpectStep(7, 3, /*jump=*/2, /*timer=*/200);
  ExpectQuery("P7", "9000");
  ExpectStep(2, 6);
  ExpectQuery("P2", "-2000");
  ExpectStatus(kAtRest);
  Expect("@RESET.1");
  Expect("@START1.1", {"RUN.1"});
  const Plan plan =
      *Prepare({.kind = CommandKind::kPoint, .from = 10, .point = 1});
  EXPECT_THAT(plan.waypoints, ElementsAre(15, 90, 70));
  EXPECT_EQ(plan.dwell, std::chrono::milliseconds(500));
  EXPECT_TRUE(plan.ends_in_push);
  EXPECT_TRUE(Start().ok());
}

TEST_F(AtMotion, RefusesAChainThatLoopsOrMeetsAnEmptyPoint) {
  const Command command = {.kind = CommandKind::kPoint, .point = 1};
  ExpectStep(1, 1, /*jump=*/1);
  ExpectQuery("P1", "500");
  EXPECT_THAT(MessageOf(Prepare(command).status()), HasSubstr("loop"));
  ExpectStep(1, 1, /*jump=*/2);
  ExpectQuery("P1", "500");
  ExpectQuery("M2", "0");
  ExpectQuery("M2", "0");
  EXPECT_THAT(Prepare(command).status(), FailsWith(Reason::kPointEmpty));
}

TEST_F(AtMotion, InchesByTheControllersOwnWidth) {
  ExpectQuery("K11", "100");
  Expect("@INCH-.1", {"RUN.1", "END.1"});
  EXPECT_THAT(Prepare({.kind = CommandKind::kInch, .from = 25, .direction = -1})
                  ->waypoints,
              ElementsAre(24));
  EXPECT_TRUE(Start().ok());
}

TEST_F(AtMotion, AJumpThatNoiseHidesIsNotTakenForNone) {
  ExpectQuery("M1", "1");
  for (int round = 0; round < 4; ++round) Expect("@?J1.1", {"J1.#=2", "OK.1"});
  EXPECT_THAT(Prepare({.kind = CommandKind::kPoint, .point = 1}).status(),
              FailsWith(Reason::kOffline));
}

TEST_F(AtMotion, RefusesWhatItWouldHaveToIgnore) {
  for (const CommandKind kind :
       {CommandKind::kHome, CommandKind::kPoint, CommandKind::kInch}) {
    EXPECT_THAT(
        driver_->Check(
            {.kind = kind, .point = 1, .profile = {.speed_percent = 5}}),
        FailsWith(Reason::kUnsupported));
  }
  EXPECT_THAT(driver_->Check({.profile = {.deceleration = 100}}),
              FailsWith(Reason::kUnsupported));
  EXPECT_THAT(driver_->Check({.target = 1e9}), FailsWith(Reason::kDeviceRange));
  EXPECT_THAT(driver_->Check({.push = PushCommand{0.5, 1}}),
              FailsWith(Reason::kDeviceRange));
}

}  // namespace
}  // namespace actuator::at
