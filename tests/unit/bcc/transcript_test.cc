#include "tests/support/transcript.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <memory>
#include <string>

#include "absl/strings/str_format.h"
#include "drivers/bcc/protocol.h"

namespace actuator::bcc {
namespace {

using std::chrono::milliseconds;
using ::testing::HasSubstr;

// STATUS, ALARM, IN and OUT, and the closing 0.
constexpr const char* kDone = "0F0080B00";
constexpr const char* kNotDone = "0F0080A00";
constexpr const char* kUnhomed = "070080800";
constexpr const char* kBuffered = "1F0080B00";
constexpr const char* kBadOperand = "8F6280B00";

constexpr const char* kStatus = "0n0000000000";
constexpr const char* kPosition = "0R4000074000";
constexpr const char* kSpeed = "0R4000074010";
constexpr const char* kStop = "0d0000000000";
constexpr const char* kMoveTo50 = "0aFFFFF05F00";  // At a lead of 10.
constexpr const char* kAt50 = "4FFFFF05F";
constexpr const char* kAtHome = "4FFFFFFFF";
constexpr const char* kZero = "400000000";

std::string Framed(const std::string& body) {
  int sum = 0;
  for (const char character : body) sum += character;
  return absl::StrFormat("\x02%s%02X\x03", body, (0x10000 - sum) % 0x100);
}

Command MoveCommand(double target) {
  return {.target = target,
          .profile = {.speed = 100, .acceleration = 1000},
          .back_to_back = true};
}

class BccTranscript : public ::testing::Test {
 protected:
  // `payload` follows the reply's letter. Empty: no reply comes.
  void On(const std::string& request, const std::string& payload = "") {
    wire_.Expect(
        Framed(request),
        payload.empty() ? "" : Framed("U" + request.substr(0, 2) + payload));
  }
  std::unique_ptr<Driver> Make(int address, bool check_lead = false,
                               bool restore_defaults = true) {
    return line_
        ->MakeDriver(address, {{{"lead", 10.0},
                                {"check_lead", check_lead},
                                {"restore_defaults", restore_defaults}}})
        .value();
  }
  Reading Read(ReadDepth depth = ReadDepth::kFull) {
    return wire_.Run(driver_->Read(wire_, depth)).value();
  }
  Reading ReadStanding(const char* status, const char* position) {
    On(kStatus, status);
    On(kSpeed, kZero);
    On(kPosition, position);
    return Read();
  }
  // With a speed that has yet to show that it works, the position must last.
  Reading ReadFirstStanding(const char* status, const char* position) {
    On(kStatus, status);
    On(kSpeed, kZero);
    On(kPosition, position);
    On(kPosition, position);
    return Read();
  }
  absl::Status Start(const Command& command) {
    const auto plan = wire_.Run(driver_->Prepare(wire_, command));
    return plan.ok() ? wire_.Run(driver_->Start(wire_, *plan)) : plan.status();
  }
  void StartMoveTo50() {
    On("0v20BB8003C0", kDone);
    On(kMoveTo50, kDone);
    ASSERT_TRUE(Start(MoveCommand(50)).ok());
  }
  // The poll of a move that reads its speed back.
  void Travel(const char* live_speed) {
    Wait(milliseconds(60));
    On(kStatus, kNotDone);
    On("0R400007C040", live_speed);
    ASSERT_TRUE(Read(ReadDepth::kEndOfMotion).moving);
  }
  void Wait(Duration duration) {
    ASSERT_TRUE(wire_.Run(wire_.Pause(duration)).ok());
  }

  std::unique_ptr<LineDriver> line_ =
      GetProtocol().make_line(38400, {}).value();
  std::unique_ptr<Driver> driver_ = Make(0);
  testing::Transcript wire_{*line_};
};

TEST_F(BccTranscript, ASilentControllerCostsOneExchange) {
  On(kStatus);
  EXPECT_FALSE(wire_.Run(driver_->Connect(wire_)).ok());
}

TEST_F(BccTranscript, ConnectOnlyReadsAndWarnsOfAnotherLead) {
  On(kStatus, kDone);
  On("0R4000000170", "400000014");
  On("0R40000000E0", "400000BB8");
  ASSERT_TRUE(wire_.Run(driver_->Connect(wire_)).ok());
  EXPECT_DOUBLE_EQ(*driver_->capabilities().max_speed, 100);
  const Reading reading = ReadFirstStanding(kDone, kAtHome);
  ASSERT_EQ(reading.warnings.size(), 1);
  EXPECT_THAT(reading.warnings[0].detail, HasSubstr("lead of 6 mm"));
}

TEST_F(BccTranscript, AnotherLeadRefusesMotionOnceTheLoadedParametersShowIt) {
  driver_ = Make(0, /*check_lead=*/true);
  On("0Q1000000000", kDone);
  On("0R4000000170", "400000009");
  const absl::Status refused = Start(MoveCommand(50));
  EXPECT_EQ(ReasonOf(refused), Reason::kRefused);
  EXPECT_THAT(MessageOf(refused),
              ::testing::ContainsRegex("20 mm.* 10.*check_lead = false"));
  On("0Q1000000000", kDone);
  On("0R4000000170", "400000006");
  StartMoveTo50();
}

TEST_F(BccTranscript,
       AfterAPauseTheProfileIsSentAgainAndItsReplyCanShowAnotherStart) {
  ReadFirstStanding(kDone, kAtHome);
  Command later = MoveCommand(50);
  later.back_to_back = false;
  On("0v20BB8003C0", kDone);
  ASSERT_TRUE(wire_.Run(driver_->Prepare(wire_, later)).ok());
  On("0v20BB8003C0", kNotDone);
  EXPECT_EQ(ReasonOf(Start(later)), Reason::kBusy);
}

TEST_F(BccTranscript, ASpeedIsNeverRoundedUp) {
  Command move = MoveCommand(50);
  move.profile.speed = 100.03;
  On("0v20BB8003C0", kDone);
  On(kMoveTo50, kDone);
  EXPECT_TRUE(Start(move).ok());
}

TEST_F(BccTranscript, AnUnhomedAxisThatStandsIsAtRestAndCostsTwoExchanges) {
  EXPECT_FALSE(ReadFirstStanding(kUnhomed, kZero).moving);
  On(kStatus, kUnhomed);
  On(kPosition, kZero);
  const Reading reading = Read();
  EXPECT_FALSE(reading.moving);
  EXPECT_FALSE(reading.homed);
}

TEST_F(BccTranscript, AMoveCostsOneExchangeAPollAndTwoAtItsEnd) {
  StartMoveTo50();
  Travel("400000BB8");
  Wait(milliseconds(500));
  On(kStatus, kNotDone);
  EXPECT_TRUE(Read(ReadDepth::kEndOfMotion).moving);
  On(kStatus, kDone);
  On(kPosition, "4FFFFF063");
  EXPECT_TRUE(Read(ReadDepth::kEndOfMotion).moving) << "only inside the band";
  On(kStatus, kDone);
  On(kPosition, kAt50);
  const Reading reading = Read(ReadDepth::kEndOfMotion);
  EXPECT_FALSE(reading.moving);
  EXPECT_EQ(reading.position, 50);
}

TEST_F(BccTranscript, BackToBackTheProfileIsSentAgainOnlyAfterAPowerCycle) {
  StartMoveTo50();
  Travel("400000BB8");
  On(kMoveTo50, kDone);
  EXPECT_TRUE(Start(MoveCommand(50)).ok());
  Travel("400000BB8");
  On(kMoveTo50, "877180800");
  const absl::Status refused = Start(MoveCommand(50));
  EXPECT_EQ(ReasonOf(refused), Reason::kNotHomed);
  EXPECT_EQ(DeviceCodeOf(refused), 0x71);
  StartMoveTo50();
}

TEST_F(BccTranscript, AMoveWithNoSpeedTakesTheControllersDefaultReadOnce) {
  StartMoveTo50();
  On("0Q1000000000", kDone);
  On("0R40000000E0", "400001770");
  On("0R40000000F0", "400000075");
  On("0v2177000750", kDone);
  On(kMoveTo50, kDone);
  EXPECT_TRUE(Start({.target = 50}).ok());
  On("0v205DC00750", kDone);
  On(kMoveTo50, kDone);
  EXPECT_TRUE(Start({.target = 50, .profile = {.speed_percent = 25}}).ok());
}

TEST_F(BccTranscript, RefusedDefaultsGiveWayToModestOnes) {
  On("0Q1000000000", kDone);
  On("0R40000000E0", kBadOperand);
  On("0R40000000F0", kZero);
  On("0v202EE003A0", kDone);
  On(kMoveTo50, kDone);
  EXPECT_TRUE(Start({.target = 50}).ok());
}

TEST_F(BccTranscript, AnUnchangedPositionStandsInForARefusedSpeed) {
  On(kStatus, kDone);
  On(kSpeed, kBadOperand);
  On(kPosition, "4FFFFF063");
  On(kPosition, "4FFFFF060");
  EXPECT_TRUE(Read().moving);
  for (const bool moving : {true, false}) {
    On(kStatus, kDone);
    On(kPosition, kAt50);
    EXPECT_EQ(Read().moving, moving);
    Wait(milliseconds(50));
  }
}

TEST_F(BccTranscript, ASpeedThatHasShownMotionEndsAMoveACountOffAtOnce) {
  StartMoveTo50();
  On(kStatus, kNotDone);
  On(kPosition, "4FFFFFF00");
  On(kSpeed, "400000BB8");
  EXPECT_TRUE(Read().moving);
  On(kStatus, kDone);
  On(kPosition, "4FFFFF060");
  EXPECT_TRUE(Read().moving);
  On(kStatus, kDone);
  On(kPosition, "4FFFFF05E");
  On(kSpeed, kZero);
  On(kPosition, "4FFFFF060");
  EXPECT_FALSE(Read().moving);
}

TEST_F(BccTranscript, ACreepingMoveIsNotOverWhenItFirstReadsAsThere) {
  On("0v2001E003C0", kDone);
  On(kMoveTo50, kDone);
  Command creep = MoveCommand(50);
  creep.profile.speed = 1;
  ASSERT_TRUE(Start(creep).ok());
  On(kStatus, kDone);
  On(kPosition, "4FFFFF060");
  EXPECT_TRUE(Read().moving);
  On(kStatus, kDone);
  On(kPosition, kAt50);
  On(kSpeed, "40000001E");
  EXPECT_TRUE(Read().moving);
  On(kStatus, kDone);
  On(kPosition, kAt50);
  On(kSpeed, kZero);
  On(kPosition, kAt50);
  EXPECT_FALSE(Read().moving);
}

TEST_F(BccTranscript, TheLeadIsReadFromTheEditArea) {
  On("0R4000000170", "400000006");
  EXPECT_EQ(
      wire_.Run(driver_->setup().ReadDiagnostics(wire_, "lead"))->at(0).value,
      10);
}

TEST_F(BccTranscript, AStartFromElsewhereShowsBeforeThePositionChanges) {
  ReadFirstStanding(kDone, kAtHome);
  Wait(milliseconds(5000));
  On(kStatus, kNotDone);
  On(kSpeed, "400000010");
  On(kPosition, kAtHome);
  EXPECT_TRUE(Read().moving);
}

TEST_F(BccTranscript, ASpeedIsLeftOutOnlyIfItWasReadBackOnTheWay) {
  driver_ = Make(0, /*check_lead=*/false, /*restore_defaults=*/false);
  StartMoveTo50();
  StartMoveTo50();
  Travel("400001770");
  StartMoveTo50();
  Travel("400000BB8");
  On(kMoveTo50, kDone);
  EXPECT_TRUE(Start(MoveCommand(50)).ok());
}

TEST_F(BccTranscript, TheDoneOfALaterMotionIsNotOurs) {
  driver_ = Make(0, /*check_lead=*/false, /*restore_defaults=*/false);
  StartMoveTo50();
  On(kStatus, kDone);
  On(kPosition, kAt50);
  ASSERT_TRUE(Read().done);
  On(kStatus, kNotDone);
  On(kSpeed, "400000010");
  On(kPosition, kAtHome);
  ASSERT_TRUE(Read().moving);
  EXPECT_FALSE(ReadStanding(kDone, kAtHome).done);
}

TEST_F(BccTranscript, AnAxisThatSetsOffJustAfterItsSpeedWasReadIsMoving) {
  driver_ = Make(0, /*check_lead=*/false, /*restore_defaults=*/false);
  On(kStatus, kDone);
  On(kSpeed, "400000010");
  On(kPosition, kAtHome);
  Read();
  ASSERT_FALSE(ReadStanding(kDone, kAtHome).moving);
  StartMoveTo50();
  On(kStatus, kDone);
  On(kPosition, kAtHome);
  On(kSpeed, kZero);
  On(kPosition, "4FFFFFFD0");
  EXPECT_TRUE(Read().moving);
}

TEST_F(BccTranscript, AMoveIsRefusedIfWhatItWouldInheritCannotBeRead) {
  ReadFirstStanding("0F0080B50", kAtHome);  // At point 5.
  On("0Q1000000000", kDone);
  for (const char* address : {"0D", "10", "12", "13", "11"})
    On(absl::StrFormat("0R4000000%s0", address), "400000001");
  On("0R400007C030", "8F6180B50");
  EXPECT_THAT(MessageOf(Start(MoveCommand(50))),
              HasSubstr("restore_defaults = false"));
}

TEST_F(BccTranscript, APointOfErasedWordsIsEmpty) {
  On("0Q1010300000", kDone);
  On("0R4000004000", "4FFFFFFFF");
  On("0R4000004010", "4FFFFFFFF");
  EXPECT_FALSE(wire_.Run(driver_->setup().ReadPoint(wire_, 3)).value());
}

TEST_F(BccTranscript, DeletingAPointClearsOnlyItsTargetAndFlags) {
  const auto read = [&](const char* target, const char* flags) {
    On("0Q1010300000", kDone);
    On("0R4000004000", target);
    On("0R4000004010", flags);
  };
  const auto clear_target_and_flags = [&] {
    On("0Q1010300000", kDone);
    On("0T4000004000", "400000400");
    On("0W4000000000", "400000401");
    On("0W4000000000", "400000402");
  };
  read(kAt50, "400000010");
  On("0R4000004080", "400000006");
  clear_target_and_flags();
  On("0V5010300000", "500000002");
  read(kZero, kZero);
  EXPECT_EQ(wire_.Run(driver_->setup().DeletePoints(wire_, 3, 3)),
            absl::OkStatus());
}

TEST_F(BccTranscript, AHomingThatNeverBeganIsNotDoneEvenAtZero) {
  ReadFirstStanding(kDone, kAtHome);
  On("0R4000000170", "400000006");
  On("0R40000000E0", "400000BB8");
  On("0o0700000000");
  EXPECT_EQ(ReasonOf(Start({.kind = CommandKind::kHome})),
            Reason::kOutcomeUnknown);
  const Reading reading = ReadFirstStanding(kDone, kAtHome);
  EXPECT_FALSE(reading.moving || reading.start_confirmed);
  Wait(milliseconds(2000));
  On(kStatus, kDone);
  On(kPosition, kAtHome);
  EXPECT_FALSE(Read().done);
}

TEST_F(BccTranscript, APointIsNotRunOnAnAxisThatLostItsHome) {
  On("0Q1010B00000", kDone);
  On("0R4000004000", kAt50);
  On("0R4000004010", kZero);
  On(kStatus, kUnhomed);
  EXPECT_EQ(ReasonOf(Start({.kind = CommandKind::kPoint, .point = 11})),
            Reason::kNotHomed);
}

TEST_F(BccTranscript, APushRunsFromTheEditAreaAndIsStagedOnce) {
  Command push = MoveCommand(50);
  push.push = {.force_percent = 12, .range = 5};
  On("0Q1000000000", kDone);
  On("0R4000000110", "400000096");
  On("0Q1010000000", kDone);
  On("0T4000004000", "400000400");
  On("0W4FFFFF05F0", "400000401");
  On("0W4000000E00", "400000402");
  On("0T4000004030", "400000403");
  On("0W4000001900", "400000404");
  On("0W400000BB80", "400000405");
  On("0W40000003C0", "400000406");
  On("0W40000001E0", "400000407");
  On("0W4000000960", "400000408");
  On("0T4000004090", "400000409");
  On("0W4000000060", "40000040A");
  for (int run = 0; run < 2; ++run) {
    On(kStatus, kDone);
    On("0Q2010000000", kDone);
    EXPECT_TRUE(Start(push).ok());
  }
}

TEST_F(BccTranscript, AWriteIsResentOnlyAfterItsAddress) {
  On("0T400007C030", "400007C03");
  On("0W4000000080");
  On("0T400007C030", "400007C03");
  On("0W4000000080", "400007C04");
  const ParameterInfo band = {.id = "7C03", .stored = false};
  EXPECT_TRUE(wire_.Run(driver_->setup().WriteParameter(wire_, band, 8)).ok());
}

TEST_F(BccTranscript, AWriteThatLandsElsewhereIsNotStored) {
  On("0Q1000000000", kDone);
  On("0T40000000D0", "40000000D");
  On("0W4000000080", "400000001");
  const absl::Status status =
      wire_.Run(driver_->setup().WriteParameter(wire_, {.id = "00D"}, 8));
  EXPECT_THAT(MessageOf(status), HasSubstr("nothing was stored"));
}

TEST_F(BccTranscript, ResetSwitchesTheServoOffOnlyInAnAlarm) {
  On(kStatus, kDone);
  EXPECT_TRUE(wire_.Run(driver_->ResetAlarm(wire_)).ok());
  On(kStatus, "0BD8802D0");
  On("0q0000000000", "09D8802D0");
  On("0r0300000000", "090080A00");
  EXPECT_TRUE(wire_.Run(driver_->ResetAlarm(wire_)).ok());
}

TEST_F(BccTranscript, AnOldRefusalCodeIsNoAlarm) {
  EXPECT_TRUE(ReadFirstStanding("0F7180B00", kAtHome).alarms.empty());
  const Reading reading = ReadStanding("09E0802E0", kAtHome);
  ASSERT_EQ(reading.alarms.size(), 1);
  EXPECT_EQ(reading.alarms[0].name, "OVERLOAD");
}

TEST_F(BccTranscript, AStopRefusedWithTheServoOffHasStillBeenHeard) {
  On(kStop, "897080A00");
  EXPECT_TRUE(wire_.Run(driver_->Stop(wire_)).ok());
}

TEST_F(BccTranscript, ACancelThatStillShowsAsBufferedIsSentOnce) {
  for (const bool first : {true, false}) {
    On(kStop, kBuffered);
    if (first) On("0hn000000000", kBuffered);
    EXPECT_TRUE(wire_.Run(driver_->Stop(wire_)).ok());
  }
}

TEST_F(BccTranscript, AGroupClearsLeftoversThenBuffersThenTriggersOnce) {
  const auto second = Make(1);
  line_->OnUnclaimed(Framed(std::string("U7n") + kBuffered));
  On("0v20BB8003C0", kDone);
  On("1v20BB8003C0", kDone);
  std::vector<Departure> group;
  for (Driver* driver : {driver_.get(), second.get()}) {
    group.push_back(
        {driver, wire_.Run(driver->Prepare(wire_, MoveCommand(50))).value()});
  }
  On("7hn000000000", kDone);
  On("0haFFFFF05F0", kBuffered);
  On("1haFFFFF05F0", kBuffered);
  On("0t0000000000", kDone);
  On("1n0000000000", kBuffered);
  On("1hn000000000", kDone);
  const absl::Status status = wire_.Run(line_->StartTogether(wire_, group));
  EXPECT_THAT(MessageOf(status), HasSubstr("axis 1 missed"));
}

TEST_F(BccTranscript, CheckRefusesWhatItCannotHonour) {
  const auto reason = [&](const Command& command) {
    return ReasonOf(driver_->Check(command));
  };
  EXPECT_EQ(reason({.kind = CommandKind::kPoint, .profile = {.speed = 5}}),
            Reason::kUnsupported);
  EXPECT_EQ(reason({.profile = {.deceleration = 500}}), Reason::kUnsupported);
  EXPECT_EQ(reason({.target = 1e9}), Reason::kDeviceRange);
  EXPECT_EQ(reason({.profile = {.speed = 751}}), Reason::kDeviceRange);
  EXPECT_EQ(reason({.profile = {.acceleration = 16}}), Reason::kDeviceRange);
  EXPECT_EQ(reason({.push = PushCommand{71, 5}}), Reason::kDeviceRange);
  EXPECT_EQ(reason({.push = PushCommand{10, 0}}), Reason::kDeviceRange);
  EXPECT_TRUE(driver_->Check({.push = PushCommand{70.5, -5}}).ok());

  driver_ =
      line_
          ->MakeDriver(
              0, {{{"lead", 10.0}, {"push_force_rule", std::string("manual")}}})
          .value();
  EXPECT_EQ(reason({.push = PushCommand{19, 5}}), Reason::kDeviceRange);
  EXPECT_TRUE(driver_->Check({.push = PushCommand{18, -5}}).ok());
}

TEST_F(BccTranscript, RawRefusesWhatMustNeverBeSent) {
  for (const char* text : {"r0200000000", "hr020000000", "t0000000000",
                           "T4000004020", "T4000074000", "W4000000000", "n", "",
                           "x0000000000", "n0000\003\0021000"}) {
    EXPECT_EQ(ReasonOf(wire_.Run(driver_->setup().Raw(wire_, text)).status()),
              Reason::kInvalidArgument)
        << text;
  }
}

TEST_F(BccTranscript, RawDoesNotWriteOnIntoAReservedAddress) {
  On("0T4000004010", "400000401");
  On("0T4000004010", "400000401");
  On("0W4000000C00", "400000402");
  EXPECT_TRUE(wire_.Run(driver_->setup().Raw(wire_, "T4000004010")).ok());
  EXPECT_THAT(wire_.Run(driver_->setup().Raw(wire_, "W4000000C00")).value(),
              ::testing::ElementsAre("U0W400000402"));
  EXPECT_FALSE(wire_.Run(driver_->setup().Raw(wire_, "W4000000C00")).ok());
}

TEST_F(BccTranscript, ScanTakesTwoRepliesOrLastingGarbageForADuplicate) {
  const std::string reply = Framed(std::string("U0n") + kDone);
  wire_.Expect(Framed(kStatus), reply + reply);
  for (int probe = 0; probe < 3; ++probe) {
    wire_.Expect(Framed("1n0000000000"), "\x02U1n#?");
  }
  wire_.Expect(Framed("2n0000000000"), "noise");
  for (int address = 2; address < 16; ++address) {
    On(absl::StrFormat("%Xn0000000000", address));
  }
  const auto found = wire_.Run(line_->Scan(wire_)).value();
  ASSERT_EQ(found.size(), 2);
  EXPECT_TRUE(found[0].duplicate && found[1].duplicate);
  EXPECT_EQ(found[1].address, 1);
}

TEST_F(BccTranscript, InitialiseReturnsToItsBaudRateWhenNothingAnswers) {
  wire_.Expect("<break>").Expect("<baud 9600>");
  for (int address = 0; address < 16; ++address) {
    On(absl::StrFormat("%Xptrw0300000", address));
  }
  const std::string enq = '\x02' + std::string(14, '\x05') + '\x03';
  wire_.Expect(enq + enq + enq).Expect("<baud 38400>");
  EXPECT_EQ(ReasonOf(wire_.Run(line_->Initialise(wire_)).status()),
            Reason::kOffline);
}

}  // namespace
}  // namespace actuator::bcc
