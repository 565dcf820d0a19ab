#include <gmock/gmock.h>
#include <rapidcheck.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "drivers/sim/carriage.h"
#include "drivers/sim/program/control.h"
#include "tests/unit/sim/bench.h"

namespace actuator::sim {
namespace {

using testing::EndsWith;
using testing::HasSubstr;
using testing::StartsWith;

constexpr std::string_view kQuery = "@?D0.1\r\n";
constexpr std::string_view kReply = "D0.1=0\r\nOK.1\r\n";

BusSpec ReadyAt() {
  return {
      "at", 0, {{1, {{"start_homed", "true"}, {"start_servo_on", "true"}}}}};
}

std::string AnswerWith(Fault fault) {
  Bench bench(ReadyAt());
  bench.rig().faults().Inject(fault);
  bench.Write(kQuery);
  std::string answer = bench.Wait(1s);
  bench.Write(kQuery);
  EXPECT_EQ(bench.Wait(1s), kReply) << "a one-shot struck twice";
  return answer;
}

std::string ErrorOf(const BusSpec& spec) {
  return std::string(MakeRig(spec).status().message());
}

TEST(RigTest, BadSpecsNameTheirCause) {
  EXPECT_THAT(ErrorOf({"can"}), HasSubstr("use at, bcc, iai-modbus or sr4"));
  EXPECT_THAT(ErrorOf({"at", 0, {{0, {}}}}), HasSubstr("from 1 to 16"));
  EXPECT_THAT(ErrorOf({"bcc", 0, {{1, {}}, {1, {}}}}), HasSubstr("twice"));
  EXPECT_THAT(ErrorOf({"bcc", 1200, {{1, {}}}}), HasSubstr("baud must be"));
  EXPECT_THAT(ErrorOf({"bcc", 0, {{1, {{"lead", "nan"}}}}}),
              HasSubstr("address 1: lead must be a number"));
  EXPECT_THAT(ErrorOf({"at", 0, {{1, {{"resolution", "0.1"}}}}}),
              HasSubstr("one of 0.01, 0.001"));
  EXPECT_THAT(ErrorOf({"sr4", 0, {{1, {{"leed", "1"}}}}}),
              HasSubstr("unknown setting \"leed\""));
  EXPECT_EQ(ErrorOf({"bcc",
                     0,
                     {{1,
                       {{"leed", "1"},
                        {"home_code", "07"},
                        {"pulses_per_turn", "8000.0"}}}},
                     /*ignore_unknown_settings=*/true}),
            "");
}

TEST(RigTest, IdleLineNeverWakes) {
  Bench bench(ReadyAt());
  EXPECT_EQ(bench.Ask(kQuery), kReply);
  EXPECT_EQ(bench.rig().NextWake(), std::nullopt);
}

TEST(RigTest, WithoutPacingTheReplyIsImmediate) {
  BusSpec spec = ReadyAt();
  spec.pacing = false;
  Bench bench(spec);
  bench.Write(kQuery);
  EXPECT_EQ(bench.rig().Advance(bench.now()), kReply);
}

TEST(RigTest, RequestsMayComeAByteAtATimeAfterAnyAmountOfJunk) {
  Bench bench(ReadyAt());
  bench.Write(std::string(1024, 'x'));
  for (const char& byte : kQuery) bench.Write({&byte, 1});
  EXPECT_EQ(bench.Wait(1s), kReply);
}

TEST(RigTest, WrongBaudGivesSilenceOrGarbage) {
  EXPECT_EQ(Bench({"at", 0, {{1, {{"baud", "9600"}}}}}).Ask(kQuery), "");
  const std::string garbage =
      Bench({"at", 0, {{1, {{"baud", "9600"}, {"wrong_baud", "garbage"}}}}})
          .Ask(kQuery);
  EXPECT_NE(garbage, "");
  EXPECT_EQ(garbage.find("OK"), std::string::npos);
}

TEST(RigTest, ObserverSeesCommandsWhenTheyArrive) {
  Bench bench({"sr4", 0, {{0, {}}}});
  std::vector<ReceivedCommand> seen;
  bench.rig().Observe([&](const ReceivedCommand& got) { seen.push_back(got); });
  const TimePoint began = bench.now();
  bench.Ask("W0Dp 100000\r");
  ASSERT_EQ(seen.size(), 1);
  EXPECT_EQ(seen[0].motor, 2);
  EXPECT_EQ(seen[0].text, "p 100000");
  EXPECT_EQ(seen[0].time - began, 100ms);
}

TEST(FaultTest, EachFaultChangesOneAnswer) {
  const std::string query(kQuery);
  const std::string reply(kReply);
  for (const Fault fault : {Fault::kLostRequest, Fault::kLostReply,
                            Fault::kDamagedRequest, Fault::kMute}) {
    EXPECT_EQ(AnswerWith(fault), "");
  }
  EXPECT_EQ(AnswerWith(Fault::kEchoJoined), query + reply);
  EXPECT_EQ(AnswerWith(Fault::kEchoApart), query + reply);
  EXPECT_EQ(AnswerWith(Fault::kForeignFrame),
            "D0.16=12345\r\nOK.16\r\n" + reply);
  EXPECT_EQ(AnswerWith(Fault::kHalfFrame), "D0.16=12" + reply);
  EXPECT_THAT(AnswerWith(Fault::kNoise),
              testing::AllOf(EndsWith(reply), testing::Ne(reply)));
  EXPECT_NE(AnswerWith(Fault::kDamagedReply).find('\0'), std::string::npos);
  EXPECT_NE(AnswerWith(Fault::kChangedRequest), reply);
  const std::string changed = AnswerWith(Fault::kChangedReply);
  EXPECT_NE(changed, reply);
  EXPECT_THAT(changed, testing::MatchesRegex("D[0-9.=]+\r\nOK.[0-9]\r\n"));
  const std::string babble = AnswerWith(Fault::kBabble);
  EXPECT_GT(babble.size(), 500);
  EXPECT_EQ(babble.find('\n'), std::string::npos);
}

TEST(FaultTest, LostReplyIsObeyedAndLostRequestIsNot) {
  Bench bench(ReadyAt());
  bench.rig().faults().Inject(Fault::kLostRequest, {.match = "INCH"});
  bench.rig().faults().Inject(Fault::kLostReply, {.match = "INCH"});
  bench.rig().faults().Inject(Fault::kLostEnd, {.count = 2, .match = "INCH"});
  EXPECT_EQ(bench.Ask(kQuery), kReply);
  for (const char* heard : {"", "", "RUN.1\r\n", "RUN.1\r\nEND.1\r\n"}) {
    bench.Write("@INCH+.1\r\n");
    EXPECT_EQ(bench.Wait(1s), heard);
  }
  EXPECT_EQ(bench.truth().motions_started, 3);
}

TEST(FaultTest, LateReplyHoldsUpThoseBehindIt) {
  Bench bench(ReadyAt());
  bench.rig().faults().Inject(Fault::kLateReply, {.delay = 300ms});
  bench.Write("@RESET.1\r\n@?D0.1\r\n");
  EXPECT_EQ(bench.Wait(300ms), "");
  EXPECT_EQ(bench.Wait(10ms), "OK.1\r\n" + std::string(kReply));
}

TEST(FaultTest, SplitReplyComesSixteenMillisecondsApart) {
  Bench bench(ReadyAt());
  bench.rig().faults().SetProbability(Fault::kSplitReply, 1);
  const std::string first = bench.Ask(kQuery);
  const TimePoint between = bench.now();
  EXPECT_EQ(first + bench.Next(), kReply);
  EXPECT_EQ(bench.now() - between, 16ms);
}

TEST(FaultTest, EchoNeedsNoController) {
  for (const Fault echo : {Fault::kEchoJoined, Fault::kEchoApart}) {
    Bench bench(ReadyAt());
    bench.rig().faults().SetProbability(echo, 1);
    EXPECT_EQ(bench.Ask("@ORG.9\r\n"), "@ORG.9\r\n");
    EXPECT_EQ(bench.Ask(kQuery) == kQuery, echo == Fault::kEchoApart);
  }
}

TEST(FaultTest, SeedRepeatsTheFaults) {
  const auto losses = [](std::uint64_t seed) {
    BusSpec spec = ReadyAt();
    spec.seed = seed;
    Bench bench(spec);
    bench.rig().faults().SetProbability(Fault::kLostReply, 0.25);
    std::vector<bool> lost(400);
    for (auto&& entry : lost) entry = bench.Ask(kQuery).empty();
    return lost;
  };
  const std::vector<bool> lost = losses(7);
  EXPECT_EQ(lost, losses(7));
  EXPECT_NE(lost, losses(8));
  EXPECT_NEAR(std::count(lost.begin(), lost.end(), true), 100, 35);
}

TEST(CarriageTest, KeepsItsLimitsAndArrivesHoweverOftenItIsRetargeted) {
  EXPECT_TRUE(rc::check([] {
    const auto any = [](int least, int most) {
      return static_cast<double>(
          *rc::gen::resize(100, rc::gen::inRange(least, most)));
    };
    constexpr double kTopSpeed = 500;
    constexpr double kTopRamp = 5000;
    Carriage carriage(0, -1e6, 1e6);
    TimePoint now;
    for (int leg = 0; leg < 4; ++leg) {
      carriage.Start({any(-300, 300), any(1, kTopSpeed), any(50, kTopRamp),
                      any(50, kTopRamp)},
                     now);
      for (int step = static_cast<int>(any(0, 60)); step > 0; --step) {
        const double position = carriage.Position(now);
        const double velocity = carriage.Velocity(now);
        now += 10ms;
        RC_ASSERT(std::abs(carriage.Position(now) - position) <=
                  kTopSpeed / 99);
        RC_ASSERT(std::abs(carriage.Velocity(now) - velocity) <= kTopRamp / 99);
        RC_ASSERT(carriage.Range(now).least_position <= position + 1e-9);
        RC_ASSERT(carriage.Range(now).greatest_position >= position - 1e-9);
      }
    }
    const TimePoint end = std::max(now, *carriage.end() - 1us);
    RC_ASSERT(std::abs(carriage.Position(end) - carriage.travel().target) <
              1e-4);
  }));
}

class ControlTest : public testing::Test {
 protected:
  ControlTest() {
    for (Line& line : lines_) line.rig = MakeRig(ReadyAt()).value();
  }
  std::string Run(std::string_view command) {
    return ToJson(RunControl(command, lines_, 0, TimePoint()));
  }

  std::array<Line, 2> lines_;
};

TEST_F(ControlTest, ActsOnTheNamedLine) {
  EXPECT_EQ(Run("displace 1 12.5 line=1"), R"({"ok":true})");
  EXPECT_THAT(Run("truth 1 line=1"), HasSubstr(R"("position":12.500000,)"));
  EXPECT_THAT(Run("truth 1"), HasSubstr(R"("position":0.000000,)"));
  EXPECT_EQ(Run("alarm 1 C1"), R"({"ok":true})");
  EXPECT_THAT(Run("truth address=1"), HasSubstr(R"("alarm":193,)"));
  EXPECT_THAT(Run("dump 1"), HasSubstr(R"("K38":1,)"));
}

TEST_F(ControlTest, MatchMayHoldBlanksAndEqualsSigns) {
  EXPECT_EQ(Run(R"(fault noise next=2 match="a =b")"), R"({"ok":true})");
  EXPECT_FALSE(lines_[0].rig->faults().Draw(Fault::kNoise, "a"));
  EXPECT_TRUE(lines_[0].rig->faults().Draw(Fault::kNoise, "a =b"));
  EXPECT_THAT(Run("faults"), HasSubstr(R"("noise":1,)"));
}

TEST_F(ControlTest, AnErrorQuotesTheCommandAsItWasTyped) {
  EXPECT_THAT(Run("trüth"), HasSubstr(R"(\u0022trüth\u0022)"));
  EXPECT_THAT(Run("tr\xFFth"), HasSubstr("tr\uFFFDth"));
}

TEST_F(ControlTest, BadCommandChangesNothing) {
  const std::string before = Run("truth 1");
  for (const char* command :
       {"", "fly", "truth", "truth 9", "truth 1 2", "truth 1 line=2",
        "power 1 sideways", "displace 1 inf", "displace 1 5 speed=1",
        "alarm 1 zz", "alarm 1 100", "fault fire", "fault mute 2",
        "fault mute 1 next=1", "truth \"1"}) {
    EXPECT_THAT(Run(command), StartsWith(R"({"ok":false,"error":")"))
        << command;
  }
  EXPECT_EQ(Run("truth 1"), before);
  EXPECT_EQ(lines_[0].rig->faults().probability(Fault::kMute), 0);
}

}  // namespace
}  // namespace actuator::sim
