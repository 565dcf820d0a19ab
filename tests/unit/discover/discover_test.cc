#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <bit>

#include "absl/strings/str_cat.h"
#include "server/config/config.h"
#include "server/discover/config_text.h"
#include "server/discover/summary.h"
#include "tests/unit/discover/bench.h"

namespace actuator::discover {
namespace {

using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::Key;
using ::testing::Not;

// As the makers' documents list them.
struct Make {
  std::string protocol;
  int first_address;
  std::vector<int> rates;
  int factory_rate;

  std::string asked() const { return protocol == "sr4" ? protocol : ""; }
  std::vector<sim::ControllerSpec> Sixteen(const sim::Settings& all) const {
    std::vector<sim::ControllerSpec> controllers;
    controllers.reserve(16);
    for (int i = 0; i < 16; ++i)
      controllers.push_back({first_address + i, all});
    return controllers;
  }
};
void PrintTo(const Make& make, std::ostream* out) { *out << make.protocol; }

class EveryMake : public ::testing::TestWithParam<Make> {};
INSTANTIATE_TEST_SUITE_P(
    Discover, EveryMake,
    ::testing::Values(
        Make{"at", 1, {38400}, 38400},
        Make{"bcc",
             0,
             {9600, 14400, 19200, 28800, 38400, 57600, 76800, 115200},
             38400},
        Make{"iai-modbus",
             0,
             {9600, 14400, 19200, 28800, 38400, 57600, 76800, 115200, 230400},
             38400},
        Make{"sr4", 0, {1200, 2400, 4800, 9600, 19200, 38400, 57600}, 1200}));

Config Checked(const Findings& findings) {
  const std::string text = ConfigText("/dev/ttyUSB0", findings);
  const auto config = ParseConfig(text, "found.toml");
  EXPECT_TRUE(config.ok()) << config.status().message() << '\n' << text;
  return config.value();
}

AxisSettings AxisOf(const std::string& protocol, sim::Settings settings) {
  Bench bench(protocol, 38400, {{1, std::move(settings)}});
  return Checked(bench.Discover(protocol).back()).axes.at(0);
}

void ExpectUntouched(const sim::Truth& truth) {
  EXPECT_EQ(truth.motions_started, 0);
  EXPECT_EQ(truth.least_position, truth.greatest_position);
  EXPECT_EQ(truth.eeprom_writes, 0);
  EXPECT_EQ(truth.forbidden_commands, 0);
  EXPECT_EQ(truth.bytes_while_busy, 0);
  EXPECT_EQ(truth.stops_received, 0);
  EXPECT_EQ(truth.alarm, 0);
  EXPECT_FALSE(truth.buffered);
}

TEST_P(EveryMake, IsFoundInTimeAtEveryAddressAndRate) {
  const Make& make = GetParam();
  double longest = 0;
  double longest_at_factory = 0;
  for (const char* wrong_baud : {"silence", "garbage"}) {
    for (const int baud : make.rates) {
      for (int i = 0; i < 16; ++i) {
        const int address = make.first_address + i;
        SCOPED_TRACE(absl::StrCat(wrong_baud, " ", baud, " ", address));
        Bench bench(make.protocol, baud,
                    {{address, {{"wrong_baud", wrong_baud}}}});
        const Findings findings = bench.Discover(make.asked()).back();
        ASSERT_THAT(findings.surveys, ElementsAre(Key(address)));
        ASSERT_EQ(findings.trial.protocol().name, make.protocol);
        ASSERT_EQ(findings.trial.rate.baud, baud);
        ASSERT_THAT(WarningsOf(findings), IsEmpty());
        ASSERT_EQ(findings.timeout, std::nullopt);
        ASSERT_EQ(bench.port.openings + bench.port.closings, 2);
        ASSERT_EQ(bench.port.breaks, 0);
        ExpectUntouched(bench.Truth(address));
        longest = std::max(longest, bench.seconds);
        if (baud == make.factory_rate)
          longest_at_factory = std::max(longest_at_factory, bench.seconds);
      }
    }
  }
  EXPECT_LT(longest, 45);
  EXPECT_LT(longest_at_factory, 10);
  RecordProperty("seconds", absl::StrCat(longest_at_factory, " ", longest));
}

TEST(Discover, FindsAFallenBackControllerInTimeAndWaitsForIt) {
  double longest = 0;
  for (int address = 0; address < 16; ++address) {
    for (const char* wrong_baud : {"silence", "garbage"}) {
      Bench bench("bcc", 38400, {{address, {{"wrong_baud", wrong_baud}}}});
      bench.rig->HearBreak(bench.clock.Now());
      const Config config = Checked(bench.Discover().back());
      EXPECT_EQ(config.lines.at(0).port.baud, 9600);
      EXPECT_EQ(config.lines.at(0).options.Get<double>("reply_delay_ms"), 255);
      EXPECT_EQ(config.axes.at(0).address, address);
      longest = std::max(longest, bench.seconds);
    }
  }
  EXPECT_LT(longest, 10);
  RecordProperty("seconds", absl::StrCat(longest));
}

// What a UART at `heard_at` makes of bytes sent at `sent_at`. It takes the bits
// at their middles, and keeps a byte whatever its stop bit.
std::string Resampled(const std::string& bytes, int sent_at, bool odd_parity,
                      int heard_at) {
  std::vector<bool> wire;
  for (const unsigned char byte : bytes) {
    wire.push_back(false);
    for (int bit = 0; bit < 8; ++bit) wire.push_back((byte >> bit & 1) != 0);
    if (odd_parity) wire.push_back(std::popcount(byte) % 2 == 0);
    wire.push_back(true);
  }
  const double bit_time = 1.0 * sent_at / heard_at;
  const auto level = [&](double time) {
    const auto index = static_cast<size_t>(time);
    return index >= wire.size() || wire[index];
  };
  std::string heard;
  for (size_t edge = 0; edge < wire.size(); ++edge) {
    if (wire[edge] || (edge > 0 && !wire[edge - 1])) continue;
    const auto start = static_cast<double>(edge);
    if (level(start + (bit_time / 2))) continue;
    int byte = 0;
    for (int bit = 0; bit < 8; ++bit)
      byte |= (level(start + ((bit + 1.5) * bit_time)) ? 1 : 0) << bit;
    heard += static_cast<char>(byte);
    edge = static_cast<size_t>(start + (9.5 * bit_time));
  }
  return heard;
}

// Sixteen controllers, able to move, that must come to no harm.
class Bystanders {
 public:
  Bystanders(const Make& make, int baud)
      : make_(make), bench_(make.protocol, baud, make.Sixteen(Ready(make))) {
    for (int i = 0; i < 16; ++i)
      memory_.push_back(bench_.Controller(make.first_address + i).Dump());
  }

  Bench& bench() { return bench_; }
  void ExpectUnharmed() {
    for (int i = 0; i < 16; ++i) {
      const int address = make_.first_address + i;
      for (int motor = 1; motor <= 4; ++motor)
        ExpectUntouched(bench_.Truth(address, motor));
      EXPECT_TRUE(bench_.Controller(address).Dump() == memory_.at(i));
    }
  }

 private:
  static sim::Settings Ready(const Make& make) {
    if (make.protocol == "sr4") return {};
    sim::Settings ready = {{"start_homed", "true"}, {"start_servo_on", "true"}};
    if (make.protocol == "iai-modbus") ready["mode_switch"] = "manual";
    return ready;
  }

  const Make& make_;
  Bench bench_;
  std::vector<sim::MemoryDump> memory_;
};

TEST_P(EveryMake, IgnoresEveryOtherProtocolsProbesAtEveryRate) {
  const Make& make = GetParam();
  for (const int baud : make.rates) {
    SCOPED_TRACE(baud);
    Bystanders bystanders(make, baud);
    Bench& bench = bystanders.bench();
    int understood = 0;
    bench.rig->Observe([&](const sim::ReceivedCommand&) { ++understood; });
    for (const Finder* finder : AllFinders()) {
      if (finder->protocol->name == make.protocol) continue;
      // At the controllers' own rate, whether or not that protocol has it.
      bench.port.fixed_rate = true;
      bench.rig->HostSetsBaud(baud, bench.clock.Now());
      EXPECT_FALSE(bench.Discover(finder->protocol->name).back().found());
      bench.port.fixed_rate = false;
      EXPECT_FALSE(bench.Discover(finder->protocol->name).back().found());
    }
    EXPECT_EQ(understood, 0);
    bystanders.ExpectUnharmed();
    ASSERT_GT(bench.port.sent.size(), 100);
    for (const auto& [rate, bytes] : bench.port.sent)
      ASSERT_THAT(bytes,
                  Not(HasSubstr(":")));  // It opens a Modbus ASCII frame.
    // They still answer, and at their own rate.
    const Findings findings = bench.Discover(make.protocol).back();
    EXPECT_EQ(findings.surveys.size(), 16);
    EXPECT_EQ(findings.trial.rate.baud, baud);
    bystanders.ExpectUnharmed();
  }
}

// The simulators hear nothing at a wrong rate, where a real UART hears
// nonsense.
TEST_P(EveryMake, IgnoresWhatItsUartMakesOfProbesAtOtherRates) {
  for (const int baud : GetParam().rates) {
    SCOPED_TRACE(baud);
    Bystanders bystanders(GetParam(), baud);
    Bench& bench = bystanders.bench();
    for (const Trial& trial : PlanTrials(AllFinders(), "", true)) {
      if (trial.rate.baud == baud) continue;
      Bench empty("at", 50, {{1}});
      empty.Run({trial});
      ASSERT_THAT(empty.port.sent, Not(IsEmpty()));
      for (const auto& [rate, bytes] : empty.port.sent) {
        const std::string heard = Resampled(
            bytes, rate, trial.protocol().parity == Parity::kOdd, baud);
        if (GetParam().protocol == "iai-modbus") {
          EXPECT_FALSE(heard.starts_with(':')) << trial.ToString();
        }
        bench.rig->HostWrites(heard, bench.clock.Now());
        bench.clock.RunFor(std::chrono::milliseconds(100));
        bench.rig->Advance(bench.clock.Now());
      }
    }
    bystanders.ExpectUnharmed();
  }
}

TEST(Discover, TheModelOfAUartIsRight) {
  EXPECT_EQ(Resampled("@?K38\r\n", 9600, false, 9600), "@?K38\r\n");
  // At twice the rate, the start bit lasts into the first data bit.
  EXPECT_EQ(Resampled("\xFF", 9600, false, 19200), "\xFE");
}

TEST(Discover, LeavesAMovingControllerAlone) {
  for (const auto& [protocol, baud] :
       {std::pair("at", 38400), std::pair("bcc", 76800),
        std::pair("iai-modbus", 230400)}) {
    SCOPED_TRACE(protocol);
    const sim::Settings slow = {{"start_servo_on", "true"},
                                {"start_position", "300"},
                                {"homing_ms", "60000"}};
    Bench bench(protocol, baud, {{5, slow}});
    Bench alone(protocol, baud, {{5, slow}});
    for (Bench* each : {&bench, &alone})
      ASSERT_EQ(each->Controller(5).StartByInputs({}), absl::OkStatus());
    EXPECT_THAT(bench.Discover().back().surveys, ElementsAre(Key(5)));
    alone.clock.RunFor(bench.clock.Now() - alone.clock.Now());
    const sim::Truth truth = bench.Truth(5);
    EXPECT_TRUE(truth.moving);
    EXPECT_LT(truth.position, 300);
    EXPECT_NEAR(truth.position, alone.Truth(5).position, 1e-6);
    EXPECT_EQ(truth.stops_received + truth.retargets, 0);
  }
}

TEST(Discover, SendsARunningStepperNothing) {
  Bench bench("sr4", 9600, {{2}});
  bench.rig->HostWrites("W2Ep 1000000\r", bench.clock.Now());
  EXPECT_THAT(bench.Discover("sr4").back().surveys, ElementsAre(Key(2)));
  EXPECT_TRUE(bench.Truth(2).moving);
  EXPECT_EQ(bench.Truth(2).bytes_while_busy, 0);
}

TEST(Discover, FindsEveryFormOfLoop) {
  for (int form = 0; form < 8; ++form) {
    SCOPED_TRACE(form);
    const auto flag = [form](int bit) {
      return (form & bit) != 0 ? "true" : "false";
    };
    const sim::Settings settings = {{"loop_echo", flag(1)},
                                    {"status_prefix", flag(2)},
                                    {"status_return", flag(4)}};
    Bench bench("sr4", 1200, {{0, settings}, {15, settings}});
    EXPECT_THAT(bench.Discover("sr4").back().surveys,
                ElementsAre(Key(0), Key(15)));
    EXPECT_LT(bench.seconds, 10);
  }
}

TEST_P(EveryMake, GivesAFileThatPassesTheCheck) {
  const Make& make = GetParam();
  for (const bool fixed_rate : {false, true}) {
    Bench bench(make.protocol, make.rates.back(), make.Sixteen({}));
    bench.port.fixed_rate = fixed_rate;
    bench.rig->faults().SetProbability(sim::Fault::kEchoApart, 1);
    const Config config = Checked(bench.Discover(make.asked()).back());
    EXPECT_EQ(config.lines.at(0).protocol->name, make.protocol);
    EXPECT_EQ(config.lines.at(0).port.baud,
              fixed_rate ? make.factory_rate : make.rates.back());
    EXPECT_EQ(config.axes.size(), make.protocol == "sr4" ? 64 : 16);
  }
}

TEST_P(EveryMake, IsFoundThoughItAnswersSlowly) {
  const Make& make = GetParam();
  for (const int address : {make.first_address, make.first_address + 15}) {
    Bench bench(make.protocol, make.factory_rate,
                {{address, {{"reply_delay_ms", "250"}}}});
    const Findings findings = bench.Discover(make.asked()).back();
    EXPECT_THAT(findings.surveys, ElementsAre(Key(address)));
    EXPECT_GT(Seconds(Checked(findings).lines.at(0).timeout), 0.25);
  }
}

TEST(Discover, TakesLeadAndLimitsFromTheController) {
  for (const int code : {7, 8}) {
    const AxisSettings axis = AxisOf(
        "bcc",
        {{"lead", "6"}, {"stroke", "250"}, {"home_code", absl::StrCat(code)}});
    EXPECT_EQ(axis.options.Get<double>("lead"), 6);
    EXPECT_EQ(axis.options.Get<double>("home_code"), code);
    EXPECT_EQ(axis.min, 0);
    EXPECT_EQ(axis.max, 250);
    EXPECT_THAT(axis.unconfirmed, IsEmpty());
  }
  for (const char* layout : {"usual", "shifted"}) {
    const AxisSettings axis =
        AxisOf("iai-modbus", {{"stroke", "150"}, {"parameters", layout}});
    EXPECT_EQ(axis.min, 0);
    EXPECT_EQ(axis.max, 150);
    EXPECT_THAT(axis.unconfirmed, IsEmpty());
  }
  EXPECT_EQ(AxisOf("at", {{"stroke", "400"}}).max, 400);
  EXPECT_EQ(AxisOf("iai-modbus", {{"parameters", "refused"}}).max,
            std::nullopt);
}

TEST(Discover, LeavesEveryGuessOfScaleUnconfirmed) {
  EXPECT_THAT(AxisOf("at", {}).unconfirmed,
              ElementsAre("resolution", "speed_setting"));
  EXPECT_THAT(AxisOf("bcc", {{"lead_readable", "false"}}).unconfirmed,
              ElementsAre("lead", "pulses_per_turn"));
  EXPECT_THAT(AxisOf("bcc", {{"pulses_per_turn", "8000"}}).unconfirmed,
              ElementsAre("pulses_per_turn"));
  EXPECT_THAT(AxisOf("sr4", {}).unconfirmed, ElementsAre("steps_per_unit"));
}

TEST(Discover, AnUnconfirmedKeyMustBeOneThatTheAxisSets) {
  const std::string file =
      "[[line]]\nname = 'a'\ndevice = 'sim'\nprotocol = 'bcc'\n"
      "[[axis]]\nname = 'x'\nline = 'a'\naddress = 0\nlead = 10\n";
  const auto parse = [&](const std::string& list) {
    return ParseConfig(file + "unconfirmed = " + list, "f");
  };
  EXPECT_THAT(parse("['lead']")->warnings,
              ElementsAre(HasSubstr("\"lead\", so axis \"x\" will not move")));
  EXPECT_THAT(parse("[]")->axes.at(0).unconfirmed, IsEmpty());
  EXPECT_THAT(MessageOf(parse("['led']").status()), HasSubstr("\"led\""));
  EXPECT_FALSE(parse("false").ok());
}

TEST(Discover, LeavesOutASharedAddressAndNamesTheCure) {
  Bench bench("at", 38400, {{1}, {1}, {3}});
  const Findings findings = bench.Discover().back();
  EXPECT_THAT(findings.surveys, ElementsAre(Key(3)));
  EXPECT_THAT(SummaryOfSuccess(findings),
              AllOf(HasSubstr("address 1,"), HasSubstr("init-line")));
  EXPECT_EQ(Checked(findings).axes.size(), 1);
}

TEST(Discover, SaysThatOthersMayHaveAnotherRate) {
  Bench bench("bcc", 38400,
              {{2, {{"baud", "19200"}, {"wrong_baud", "garbage"}}}, {7}});
  const Findings findings = bench.Discover().back();
  EXPECT_THAT(findings.surveys, ElementsAre(Key(7)));
  EXPECT_THAT(WarningsOf(findings), ElementsAre(HasSubstr("another rate")));
}

TEST(Discover, GoesOnAfterARateThatThePortRefuses) {
  Bench bench("iai-modbus", 230400, {{4}});
  bench.port.refused_rates = {76800};
  EXPECT_THAT(bench.Discover().back().surveys, ElementsAre(Key(4)));
  EXPECT_EQ(bench.port.openings, 1);
}

TEST(Discover, SaysWhatToCheckAndLeavesTheRiskyProtocolUntried) {
  Bench bench("sr4", 9600, {{0}});
  bench.port.refused_rates = {230400};
  EXPECT_THAT(
      SummaryOfFailure(bench.Discover(), AllFinders()),
      AllOf(HasSubstr("power"), HasSubstr("A and B"),
            HasSubstr("\"iai-modbus\" at 230400 baud failed: no such rate"),
            HasSubstr("--protocol sr4"), Not(HasSubstr("Garbage"))));
  EXPECT_LT(bench.seconds, 45);
  for (const auto& [rate, bytes] : bench.port.sent)
    EXPECT_THAT(bytes, Not(::testing::MatchesRegex("[JR].F\r")));
}

TEST(Discover, TakesNoGarbageForAController) {
  Bench bench("at", 4800, {{1, {{"wrong_baud", "garbage"}}}});
  const std::vector<Findings> all = bench.Discover();
  EXPECT_FALSE(all.back().found());
  EXPECT_THAT(SummaryOfFailure(all, AllFinders()),
              AllOf(HasSubstr("Garbage came"), Not(HasSubstr("share"))));
  EXPECT_LT(bench.seconds, 45);
}

}  // namespace
}  // namespace actuator::discover
