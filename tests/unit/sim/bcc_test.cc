#include <gmock/gmock.h>

#include <set>

#include "absl/strings/str_format.h"
#include "tests/unit/sim/bench.h"

namespace actuator::sim {
namespace {

constexpr int kRefused = 0x80;
constexpr int kBuffered = 0x10;
constexpr int kHomedBit = 0x08;
constexpr int kHealthy = 0x80;
constexpr int kEverHomed = 0x20;
constexpr int kDoneBit = 0x10;

struct Status {
  int status = -1;
  int alarm = -1;
  int out = -1;
};

class Bcc : public Bench {
 public:
  explicit Bcc(Settings settings = {}, int address = 0)
      : Bench({"bcc", 0, {{address, std::move(settings)}}}) {}
  explicit Bcc(const BusSpec& spec) : Bench(spec) {}

  static Bcc Homed(Settings settings = {}, int address = 0) {
    settings["start_homed"] = "true";
    return Bcc(std::move(settings), address);
  }

  // Both without STX and ETX. Twelve characters get their BCC added.
  std::string Say(std::string frame) {
    if (frame.size() == 12) {
      unsigned sum = 0;
      for (const char byte : frame) sum += byte;
      frame += absl::StrFormat("%02X", (0x1000 - sum) % 0x100);
    }
    const std::string reply = Ask('\x02' + frame + '\x03');
    return reply.size() == 16 ? reply.substr(1, 14) : reply;
  }

  Status Command(const std::string& frame = "0n0000000000") {
    const std::string reply = Say(frame);
    if (reply.empty()) return {};
    const auto field = [&](int at) {
      return std::stoi(reply.substr(at, 2), nullptr, 16);
    };
    return {field(3), field(5), field(9)};
  }

  void Do(std::initializer_list<const char*> frames) {
    for (const char* frame : frames) {
      const std::string reply = Say(frame);
      ASSERT_EQ(reply.size(), 14) << frame;
      EXPECT_LT(reply[3], '8') << frame << " gave " << reply;
    }
  }

  // To 40 mm, and then up to 10 mm further.
  void Push() {
    Do({"0T4000004000", "0W4FFFFF37F0", "0W4000000E00", "0T4000004030",
        "0W4000003200", "0W400000BB80", "0W4000000B00", "0W4000000640",
        "0T4000004090", "0W4000000060", "0Q2010000000"});
  }
};

TEST(BccTest, ExchangeTakesRequestDelayAndReply) {
  Bcc bcc;
  const TimePoint began = bcc.now();
  EXPECT_EQ(bcc.Say("0n000000000082"), "U0n07008090045");
  EXPECT_NEAR((bcc.now() - began) / 1.0ms, 11.333, 0.001);
}

TEST(BccTest, MovesAsInTheManualsExamples) {
  Bcc homing({}, 3);
  homing.Do({"3o070000000077"});
  homing.Wait(1s);
  EXPECT_TRUE(homing.truth().homed);

  Bcc servo({}, 1);
  servo.Do({"1q00000000007E"});
  EXPECT_FALSE(servo.truth().servo);
  servo.Do({"1q10000000007D"});
  servo.Wait(50ms);
  EXPECT_TRUE(servo.truth().servo);

  Bcc ramp = Bcc::Homed({{"lead", "2.5"}}, 2);
  ramp.Do({"2v22EE001D602F", "2aFFFF000000"});
  ramp.Wait(500ms);
  EXPECT_DOUBLE_EQ(ramp.truth().velocity, 100);

  Bcc move = Bcc::Homed({{"lead", "6"}}, 12);
  move.Do({"CaFFFFE26A00F6"});
  move.Wait(2s);
  EXPECT_NEAR(move.truth().position, 56.8, 0.005);
  move.Do({"Cm00001D95004D"});
  move.Wait(2s);
  EXPECT_NEAR(move.truth().position, 0, 1e-9);
}

TEST(BccTest, ReportsPositionAsInTheManual) {
  Bcc bcc = Bcc::Homed(
      {{"lead", "12"}, {"stroke", "1000"}, {"start_position", "896.715"}});
  EXPECT_EQ(bcc.Say("0R40000740008F"), "U0R4FFFF167AFE");
  EXPECT_THAT(bcc.Say("0R4000000170"), testing::StartsWith("U0R400000007"));
}

TEST(BccTest, WritesAndRunsTheManualsPoint) {
  Bcc bcc = Bcc::Homed({{"lead", "8"}}, 5);
  bcc.Do({"5Q1010E0000083", "5T40000040008F"});
  EXPECT_THAT(bcc.Say("5W4FFFFF352018"), testing::StartsWith("U5W400000401"));
  bcc.Do({"5T40000040408B", "5W400000EA6064", "5T40000040508A",
          "5W400000093084", "5T40000040108E", "5W4000000C007D",
          "5T40000040308C", "5W40000000A07F", "5T400000409086",
          "5W400000000090"});
  EXPECT_EQ(bcc.truth().eeprom_writes, 0);
  EXPECT_THAT(bcc.Say("5V5010E000007A"), testing::StartsWith("U5V500000001"));
  EXPECT_EQ(bcc.controller().Dump().stored["point.14.404"], 0xEA6);

  // Unhomed after the power cycle, so that the point homes by itself.
  bcc.controller().PowerCycle();
  bcc.Wait(50ms);
  bcc.Do({"5Q3010E00000"});
  EXPECT_TRUE(bcc.truth().homing);
  bcc.Wait(2s);
  EXPECT_NEAR(bcc.truth().position, 32.45, 1e-9);
  EXPECT_EQ(bcc.Command("5n0000000000").out,
            kHealthy | kEverHomed | kDoneBit | 14);
}

TEST(BccTest, TakesABccOfZeroAndIgnoresAWrongOne) {
  Bcc bcc = Bcc::Homed();
  EXPECT_EQ(bcc.Say("0aFFFFEC780001"), "");
  EXPECT_EQ(bcc.truth().motions_started, 0);
  bcc.Do({"0aFFFFEC780000"});
  EXPECT_EQ(bcc.truth().motions_started, 1);
  EXPECT_EQ(Bcc(Settings{{"bad_checksum", "refusal"}})
                .Command("0n000000000083")
                .alarm,
            0x5F);
}

TEST(BccTest, RefusesWithTheDocumentedCodes) {
  Bcc bcc;
  const Status unhomed = bcc.Command("0aFFFFEC780000");
  EXPECT_EQ(unhomed.status & kRefused, kRefused);
  EXPECT_EQ(unhomed.alarm, 0x71);
  EXPECT_EQ(bcc.Command("0r0300000000").alarm, 0x73);
  EXPECT_EQ(bcc.Command("0Z0000000000").alarm, 0x61);
  EXPECT_EQ(bcc.Command("0v257E500010").alarm, 0x62);
  EXPECT_EQ(bcc.Command("0W4000000000").status & kRefused, kRefused);
  bcc.Do({"0o0700000000"});
  EXPECT_EQ(bcc.Command("0aFFFFEC780000").alarm, 0x75);
  bcc.Do({"0q0000000000"});
  EXPECT_EQ(bcc.Command("0o0700000000").alarm, 0x70);
  bcc.Do({"0q1000000000"});
  EXPECT_EQ(bcc.Command("0o0700000000").alarm, 0x74);
  EXPECT_EQ(bcc.Command().alarm, 0);
}

TEST(BccTest, EmptyPointAndTargetOutOfRangeRaiseB1) {
  for (const char* frame : {"0Q3010B0000089", "0aFFFF000000", "0a4000000000"}) {
    Bcc bcc = Bcc::Homed();
    const Status status = bcc.Command(frame);
    EXPECT_EQ(status.alarm, 0xB1) << frame;
    EXPECT_EQ(status.out & kHealthy, 0);
    bcc.Do({"0r0300000000"});
    EXPECT_EQ(bcc.Command().out & kHealthy, kHealthy);
  }
}

TEST(BccTest, CanBeHeldByASoftLimit) {
  Bcc bcc = Bcc::Homed({{"beyond_limit", "hold"}, {"stroke", "50"}});
  bcc.Do({"0aFFFF65430025"});
  bcc.Wait(2s);
  EXPECT_EQ(bcc.Command().status & 0x60, 0x40);
  EXPECT_NEAR(bcc.truth().position, 50.3, 0.02);
}

TEST(BccTest, DoneIsStaleInTheMovesReplyAndRisesBeforeRest) {
  Bcc bcc = Bcc::Homed();
  bcc.Do({"0v2012C00B00", "0T400007C030", "0W4000000A00"});
  EXPECT_EQ(bcc.Command("0aFFFFFE6F00").out & kDoneBit, kDoneBit);
  EXPECT_EQ(bcc.Command().out & kDoneBit, 0);
  bcc.Wait(350ms);
  EXPECT_EQ(bcc.Command().out & kDoneBit, kDoneBit);
  EXPECT_GT(bcc.truth().velocity, 0);
}

TEST(BccTest, StopSetsDoneShortOfTheTarget) {
  Bcc bcc = Bcc::Homed();
  bcc.Do({"0aFFFF65430025"});
  bcc.Wait(200ms);
  bcc.Do({"0d00000000008C"});
  bcc.Wait(200ms);
  EXPECT_EQ(bcc.Command().out & kDoneBit, kDoneBit);
  EXPECT_FALSE(bcc.truth().moving);
  EXPECT_LT(bcc.truth().position, 50);
}

TEST(BccTest, TakesANewTargetInFlightAndOvershootsToTurn) {
  Bcc bcc = Bcc::Homed();
  bcc.Do({"0aFFFF65430025"});
  bcc.Wait(500ms);
  const double turning = bcc.truth().position;
  bcc.Do({"0aFFFFFFFF00DF"});
  bcc.Wait(2s);
  const Truth truth = bcc.truth();
  EXPECT_EQ(truth.motions_started, 1);
  EXPECT_EQ(truth.retargets, 1);
  EXPECT_EQ(truth.position, 0);
  EXPECT_GT(truth.greatest_position, turning + 6);
}

TEST(BccTest, SecondHomingLeavesTheHomeOutputOn) {
  Bcc plain = Bcc::Homed();
  plain.Do({"0o0700000000"});
  EXPECT_EQ(plain.Command().status & kHomedBit, kHomedBit);

  Bcc bcc = Bcc::Homed(
      {{"stop_while_homing", "refuse"}, {"rehoming_clears_homed", "true"}});
  bcc.Do({"0o0700000000"});
  const Status homing = bcc.Command();
  EXPECT_EQ(homing.status & kHomedBit, 0);
  EXPECT_EQ(homing.out, kHealthy | kEverHomed);
  EXPECT_EQ(bcc.Command("0d00000000008C").alarm, 0x75);
}

TEST(BccTest, CountsRiseAfterHomingToTheFarEnd) {
  Bcc bcc;
  bcc.Do({"0o0800000000"});
  bcc.Wait(1s);
  bcc.Do({"0a00001F4000"});
  bcc.Wait(1s);
  EXPECT_DOUBLE_EQ(bcc.truth().position, 100);
}

TEST(BccTest, PushIsDoneInContactAndNeverAfterAMiss) {
  Bcc hit = Bcc::Homed();
  hit.axis().SetObstacle(45);
  hit.Push();
  hit.Wait(2s);
  EXPECT_EQ(hit.Command().out, kHealthy | kEverHomed | kDoneBit);
  EXPECT_TRUE(hit.truth().in_contact);
  EXPECT_EQ(hit.truth().eeprom_writes, 0);

  Bcc miss = Bcc::Homed();
  miss.Push();
  miss.Wait(2s);
  EXPECT_EQ(miss.Command().out, kHealthy | kEverHomed);
  EXPECT_DOUBLE_EQ(miss.truth().position, 50);
}

TEST(BccTest, ARelativeMoveCountsFromTheTargetAndKeepsWhatAPushLeft) {
  Bcc bcc = Bcc::Homed();
  bcc.axis().SetObstacle(45);
  bcc.Push();
  bcc.Wait(2s);
  bcc.Do({"0m0000000800"});  // Back by 0.1 mm.
  bcc.Wait(2s);
  EXPECT_NEAR(bcc.truth().position, 39.9, 1e-9);
  const Memory live = bcc.controller().Dump().live;
  EXPECT_EQ(live.at("7C03"), 0x320);
  EXPECT_EQ(live.at("7C06"), 0x64);
  EXPECT_EQ(live.at("7C09"), 4);
}

TEST(BccTest, APushFromBeyondItsEndCreepsBackToItAt75Rpm) {
  Bcc bcc = Bcc::Homed({{"start_position", "100"}});
  bcc.Push();
  bcc.Wait(800ms);
  EXPECT_NEAR(bcc.truth().position, 55, 5);
  EXPECT_DOUBLE_EQ(bcc.truth().velocity, -12.5);
  bcc.Wait(2s);
  EXPECT_DOUBLE_EQ(bcc.truth().least_position, 50);
}

TEST(BccTest, TheDefaultsHaveNoWorkingCopies) {
  Bcc bcc;
  EXPECT_EQ(bcc.Say("0R40000780E0").substr(4, 8), "00004E20");
  bcc.Do({"0T40000780E0", "0W4000000010"});
  EXPECT_EQ(bcc.truth().forbidden_commands, 1);
  Bcc strict(Settings{{"undefined_words", "refused"}});
  EXPECT_EQ(strict.Command("0R40000780E0").alarm, 0x61);
}

TEST(BccTest, ABadStoredValueRaisesAnAlarmThatLastsUntilItIsMended) {
  Bcc bcc;
  bcc.Do({"0T4000000120", "0W4000000100", "0V5000000000", "0r0300000000"});
  EXPECT_EQ(bcc.Command().alarm, 0xB0);
  EXPECT_EQ(bcc.Command().out, 0x06);
  bcc.Do({"0T4000000120", "0W40000000F0", "0V5000000000", "0r0300000000"});
  EXPECT_EQ(bcc.Command().alarm, 0);
}

TEST(BccTest, AStoredLimitCountsOnlyOnceItIsForwarded) {
  Bcc bcc;
  bcc.Do({"0T4000000020", "0W4000000630", "0V5000000000"});
  EXPECT_NE(bcc.Say("0R4000078020").substr(4, 8), "00000063");
  bcc.Do({"0Q2000000000"});
  EXPECT_EQ(bcc.Say("0R4000078020").substr(4, 8), "00000063");
}

TEST(BccTest, RefusesMostCommandsWhileTheMotorInitialises) {
  Bcc bcc;
  bcc.Do({"0q0000000000", "0q1000000000"});
  EXPECT_EQ(bcc.Command("0v2012C00B00").alarm, 0x74);
  bcc.Do({"0Q1000000000"});
}

TEST(BccTest, CollisionEndsInAnAlarm) {
  Bcc bcc = Bcc::Homed();
  bcc.axis().SetObstacle(10);
  bcc.Do({"0aFFFFEC780000"});
  bcc.Wait(1s);
  EXPECT_EQ(bcc.Command().alarm, 0xD8);
  EXPECT_EQ(bcc.Command().out, kEverHomed | 0x0B);
  EXPECT_FALSE(bcc.truth().servo);
}

TEST(BccTest, TriggerStartsEveryBufferedCommandAtOnce) {
  const Settings homed = {{"start_homed", "true"}};
  Bcc bus(BusSpec{"bcc", 0, {{0, homed}, {1, homed}, {2, homed}}});
  for (const char* frame : {"0haFFFFEC780", "1haFFFFEC780", "2haFFFFEC780"}) {
    EXPECT_EQ(bus.Command(frame).status & kBuffered, kBuffered);
  }
  EXPECT_EQ(bus.Command("2hn000000000").status & kBuffered, 0);
  EXPECT_EQ(bus.Command("0t0000000000").status & kBuffered, 0);
  EXPECT_EQ(bus.Wait(100ms), "");
  const auto position = [&](int address) {
    return bus.rig().Axis(address, 1, bus.now())->GetTruth().position;
  };
  EXPECT_GT(position(0), 0);
  EXPECT_EQ(position(1), position(0));
  EXPECT_EQ(position(2), 0);
}

TEST(BccTest, PowerCycleForgetsSpeedAndHome) {
  Bcc bcc = Bcc::Homed();
  bcc.Do({"0v2012C00B00"});
  bcc.controller().PowerCycle();
  EXPECT_EQ(bcc.controller().Dump(), Bcc().controller().Dump());
  EXPECT_EQ(bcc.Command().out & kEverHomed, 0);
}

TEST(BccTest, CountsCommandsThatMustNeverBeSent) {
  Bcc bcc;
  bcc.Do({"0r0200000000", "0T4000004020", "0W4000000000"});
  EXPECT_EQ(bcc.truth().forbidden_commands, 2);
}

TEST(BccTest, MissesARequestThatComesTooSoonAfterItsReply) {
  Bcc bcc(Settings{{"turnaround_ms", "1"}});
  EXPECT_NE(bcc.Say("0n000000000082"), "");
  EXPECT_EQ(bcc.Say("0n000000000082"), "");
  EXPECT_NE(bcc.Say("0n000000000082"), "");
  bcc.Wait(1ms);
  EXPECT_NE(bcc.Say("0n000000000082"), "");
}

TEST(BccTest, BreakProcedureChangesTheBaudRate) {
  Bcc bcc;
  bcc.rig().HostSetsBreak(true, bcc.now());
  bcc.Wait(200ms);
  bcc.rig().HostSetsBreak(false, bcc.now());
  EXPECT_EQ(bcc.Say("0n000000000082"), "");
  bcc.rig().HostSetsBaud(9600, bcc.now());
  const TimePoint began = bcc.now();
  EXPECT_NE(bcc.Say("0n000000000082"), "");
  EXPECT_GT(bcc.now() - began, 255ms);

  bcc.Do({"0ptrw0300000", "0T4000000090", "0W4000000140", "0T40000000C0",
          "0W4000000030"});
  for (int i = 0; i < 3; ++i)
    bcc.Write('\x02' + std::string(14, '\x05') + '\x03');
  EXPECT_EQ(bcc.Wait(200ms), "");
  EXPECT_EQ(bcc.Say("0n000000000082"), "");
  bcc.rig().HostSetsBaud(115200, bcc.now());
  EXPECT_NE(bcc.Say("0n000000000082"), "");
}

TEST(BccTest, InputsLeaveThePointsSpeedInForce) {
  Bcc bcc = Bcc::Homed();
  // Point 1 is 100 mm at the default 200 mm/s. The host then asks for 10 mm/s.
  bcc.Do({"0T4000004000"});
  bcc.Say("0W4FFFFE0BF0");
  bcc.Do({"0V5010100000", "0v2012C00B00"});
  ASSERT_TRUE(bcc.controller().StartByInputs(1).ok());
  EXPECT_FALSE(bcc.controller().StartByInputs(1).ok());
  bcc.Wait(2s);
  EXPECT_EQ(bcc.truth().position, 100);
  EXPECT_EQ(bcc.truth().input_starts, 1);
  bcc.axis().ResetRange();
  EXPECT_EQ(bcc.truth().greatest_speed, 0);
  bcc.Do({"0aFFFFFFFF00"});
  bcc.Wait(2s);
  EXPECT_NEAR(bcc.truth().greatest_speed, 200, 1e-6);
  EXPECT_FALSE(bcc.controller().StartByInputs(16).ok());
  EXPECT_FALSE(bcc.controller().StartByInputs(2).ok());
  EXPECT_EQ(bcc.truth().alarm, 0xB1);
}

TEST(BccTest, JammedStepInsideTheBandShowsDoneWhileItHunts) {
  Bcc bcc = Bcc::Homed({{"start_position", "20"}});
  bcc.axis().SetJammed(true);
  bcc.axis().SetHunting(2);
  bcc.Do({"0aFFFFF9B700"});  // 20.1 mm, at the very edge of the band.
  bcc.Wait(1s);
  EXPECT_EQ(bcc.Command().out & (kDoneBit | kHealthy), kDoneBit | kHealthy);
  EXPECT_EQ(bcc.truth().position, 20);
  std::set<std::string> seen;
  for (int i = 0; i < 50; ++i)
    seen.insert(bcc.Say("0R4000074000").substr(4, 8));
  EXPECT_THAT(seen, testing::ElementsAre("FFFFF9BD", "FFFFF9BE", "FFFFF9BF",
                                         "FFFFF9C0", "FFFFF9C1"));
}

}  // namespace
}  // namespace actuator::sim
