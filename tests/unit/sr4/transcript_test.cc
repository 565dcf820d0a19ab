#include "tests/support/transcript.h"

#include <gtest/gtest.h>

#include <chrono>
#include <memory>
#include <string>

#include "drivers/sr4/protocol.h"

namespace actuator::sr4 {
namespace {

class Wire : public ::testing::Test {
 protected:
  std::unique_ptr<Driver> Motor(int motor, Options options = {}) {
    options.values["motor"] = static_cast<double>(motor);
    return line_->MakeDriver(0, options).value();
  }
  // A frame for a motor, behind the status read that permits it.
  void Guarded(const std::string& request, const std::string& reply = "") {
    for (int i = 0; i < confirmations_; ++i) wire_.Expect("R0F\r", "O");
    wire_.Expect(request, reply);
  }
  void ExpectUsualRates() {
    Guarded("W0E? f\r", "F=00014\r");
    Guarded("W0E? r\r", "R=00100\r");
    Guarded("W0E? s\r", "S=00220\r");
    Guarded("W0E? o\r", "O=00160\r");
  }
  void ExpectHomingRate() {
    Guarded("W0Eb 1\r");
    Guarded("W0Eb 1\r");
    Guarded("W0Ef 100\r");
    Guarded("W0E? f\r", "F=00100\r");
  }
  void ExpectHomingStart(const std::string& counter) {
    ExpectHomingRate();
    Guarded("W0E? p\r", counter);
    Guarded("W0Eh 1\r");
  }
  void ExpectWitness() {
    Guarded("W0En 73\r");
    Guarded("W0E? n\r", "N=00000073\r");
  }
  Reading Read(Driver& driver) {
    return wire_.Run(driver.Read(wire_, ReadDepth::kFull)).value();
  }
  absl::Status Begin(Driver& driver, const Command& command) {
    ASSIGN_OR_RETURN(const Plan plan,
                     wire_.Run(driver.Prepare(wire_, command)));
    return wire_.Run(driver.Start(wire_, plan));
  }
  void Wait() {
    ASSERT_TRUE(wire_.Run(wire_.Pause(std::chrono::seconds(1))).ok());
  }
  // Three queries go unanswered, and the position does not.
  void ExpectSilence(const std::string& query) {
    Guarded(query);
    wire_.Expect("J0F\r");
    Guarded(query);
    Guarded("W0E? p\r", "P=00000005\r");
    Guarded(query);
  }
  void ExpectAtFive() { Guarded("W0E? p\r", "P=00000005\r"); }
  // The position is read again after the registers are written.
  void ExpectFirstPreparation() {
    ExpectAtFive();
    ExpectUsualRates();
    ExpectWitness();
    ExpectAtFive();
  }
  void ExpectEnd(const std::string& steps = "00000073") {
    Guarded("W0E? p\r", "P=00001000\r");
    Guarded("W0E? n\r", "N=" + steps + "\r");
  }
  void StartFirstMove() {
    ExpectFirstPreparation();
    Guarded("W0Ep 1000\r");
    ASSERT_TRUE(Begin(*motor_, {.target = 1000}).ok());
  }

  int confirmations_ = 1;
  std::unique_ptr<LineDriver> line_ = GetProtocol().make_line(1200, {}).value();
  testing::Transcript wire_{*line_};
  std::unique_ptr<Driver> motor_ = Motor(1);
};

TEST_F(Wire, OpeningTellsAllSixteenCardsToPassReplies) {
  for (const char card : std::string("0123456789ABCDEF")) {
    wire_.Expect({'J', card, 'F', '\r'});
  }
  EXPECT_TRUE(wire_.Run(line_->Connect(wire_)).ok());
}

TEST_F(Wire, AnEchoWithNoCardBehindItIsNoAnswer) {
  wire_.Expect("R0F\r", "R0F\r");
  EXPECT_EQ(ReasonOf(wire_.Run(motor_->Connect(wire_))),
            Reason::kOutcomeUnknown);
}

TEST_F(Wire, OneStatusServesFourMotors) {
  wire_.Expect("R0F\r", "O");
  int motor = 0;
  for (const std::string channel : {"E", "D", "B", "7"}) {
    wire_.Expect("W0" + channel + "? p\r", "P=00001000\r");
    EXPECT_EQ(Read(*Motor(++motor)).position, 1000);
  }
}

TEST_F(Wire, AnOldStatusPermitsNothing) {
  wire_.Expect("R0F\r", "O");
  ASSERT_TRUE(wire_.Run(motor_->Connect(wire_)).ok());
  Wait();
  Guarded("W0E? p\r", "P=00000005\r");
  EXPECT_EQ(Read(*motor_).position, 5);
}

TEST_F(Wire, AnUnansweredQueryNeedsANewStatus) {
  Guarded("W0E? p\r");
  wire_.Expect("J0F\r");
  Guarded("W0E? p\r", "P=00000005\r");
  EXPECT_EQ(Read(*motor_).position, 5);
  for (const Request& request : wire_.requests()) {
    EXPECT_FALSE(request.repeatable) << request.bytes;
  }
}

TEST_F(Wire, ARunningMotorCostsOneExchangeAPollAndStopSendsNothing) {
  StartFirstMove();
  wire_.Expect("R0F\r", "N");
  const Reading running = Read(*motor_);
  EXPECT_TRUE(running.moving);
  EXPECT_FALSE(running.position);
  EXPECT_TRUE(running.warnings.empty());
  EXPECT_TRUE(wire_.Run(motor_->Stop(wire_)).ok());

  ExpectEnd();
  EXPECT_TRUE(Read(*motor_).start_confirmed);
  Guarded("W0Ep 2000\r");
  EXPECT_TRUE(Begin(*motor_, {.target = 2000}).ok());
}

TEST_F(Wire, AChangedDigitInAPositionIsNotBelieved) {
  StartFirstMove();
  Wait();
  Guarded("W0E? p\r", "P=00007000\r");
  ExpectEnd();
  EXPECT_EQ(Read(*motor_).position, 1000);
}

TEST_F(Wire, AMotorThatGoesBusyLateIsSentNothing) {
  StartFirstMove();
  wire_.Expect("R0F\r", "O").Expect("R0F\r", "O").Expect("R0F\r", "N");
  EXPECT_TRUE(Read(*motor_).moving);
  ExpectEnd();
  EXPECT_TRUE(Read(*motor_).start_confirmed);
}

TEST_F(Wire, AStatusAfterARoundWaitsForItsEchoes) {
  for (const char card : std::string("0123456789ABCDEF")) {
    wire_.Expect({'J', card, 'F', '\r'});
  }
  ASSERT_TRUE(wire_.Run(line_->Connect(wire_)).ok());
  wire_.Expect("R0F\r", "O").Expect("R0F\r", "O");
  ASSERT_TRUE(wire_.Run(motor_->Connect(wire_)).ok());
  EXPECT_GT(wire_.requests().back().extra_timeout,
            std::chrono::milliseconds(533));
  Wait();
  ASSERT_TRUE(wire_.Run(motor_->Connect(wire_)).ok());
  EXPECT_EQ(wire_.requests().back().extra_timeout, Duration::zero());
}

TEST_F(Wire, AChipThatReportsOnlyItsPositionIsSentEachRateTwice) {
  ExpectAtFive();
  ExpectSilence("W0E? f\r");
  for (const char* rate : {"W0Ef 14\r", "W0Er 100\r", "W0Es 220\r"}) {
    Guarded(rate);
    Guarded(rate);
  }
  Guarded("W0E? p\r", "P=00000005\r");
  Guarded("W0Ep 1000\r");
  EXPECT_EQ(Begin(*motor_, {.target = 1000}), absl::OkStatus());
}

TEST_F(Wire, VerifyTargetNeedsAChipThatReports) {
  confirmations_ = 2;
  Guarded("W0E? p\r", "P=00000005\r");
  ExpectSilence("W0E? f\r");
  const auto careful = Motor(1, {{{"verify_target", true}}});
  EXPECT_EQ(ReasonOf(Begin(*careful, {.target = 1000})), Reason::kUnsupported);
}

TEST_F(Wire, AMoveThatEndsAtZeroUnaskedIsARestart) {
  StartFirstMove();
  Wait();
  Guarded("W0E? p\r", "P=00000000\r");
  Guarded("W0E? p\r", "P=00000000\r");
  EXPECT_EQ(Read(*motor_).motion_error.value().name, "MOTOR_RESTARTED");
}

TEST_F(Wire, AMoveThatEndsAtItsTargetWithResetRegistersIsARestart) {
  StartFirstMove();
  Wait();
  ExpectEnd("00000000");
  Guarded("W0E? n\r", "N=00000000\r");
  const Reading end = Read(*motor_);
  EXPECT_FALSE(end.done);
  EXPECT_EQ(end.motion_error.value().name, "MOTOR_RESTARTED");
}

TEST_F(Wire, ACounterThatHasWrappedIsNotBelieved) {
  Guarded("W0E? p\r", "P=16777116\r");
  ExpectUsualRates();
  EXPECT_EQ(ReasonOf(Begin(*motor_, {.target = 500})), Reason::kNotHomed);
}

TEST_F(Wire, SilenceBeforeTheStartFrameMeansNotStarted) {
  ExpectFirstPreparation();
  const Plan plan = wire_.Run(motor_->Prepare(wire_, {.target = 1})).value();
  wire_.Expect("R0F\r").Expect("J0F\r").Expect("R0F\r");
  for (const char card : std::string("0123456789ABCDEF")) {
    wire_.Expect({'J', card, 'F', '\r'});
  }
  wire_.Expect("R0F\r");
  EXPECT_EQ(ReasonOf(wire_.Run(motor_->Start(wire_, plan))), Reason::kOffline);
}

TEST_F(Wire, HomingDeclaresNonZeroBeforeAndChecksZeroAfter) {
  Guarded("W0E? p\r", "P=00000000\r");
  ExpectUsualRates();
  ExpectWitness();
  Guarded("W0Ea 7\r");
  Guarded("W0E? p\r", "P=00000007\r");
  ExpectHomingStart("P=00000007\r");
  ASSERT_TRUE(Begin(*motor_, {.kind = CommandKind::kHome}).ok());
  Wait();
  Guarded("W0E? p\r", "P=00000000\r");
  Guarded("W0E? p\r", "P=00000000\r");
  Guarded("W0E? f\r", "F=00100\r");
  Guarded("W0Ef 14\r");
  Guarded("W0E? f\r", "F=00014\r");
  EXPECT_TRUE(Read(*motor_).homed);
  Guarded("W0Ep 1000\r");
  EXPECT_TRUE(Begin(*motor_, {.target = 1000}).ok());
}

// Its zero would pass for home if the homing were then lost or blocked.
TEST_F(Wire, ARestartJustBeforeTheHomingRateIsWrittenStartsNoHoming) {
  ExpectAtFive();
  ExpectUsualRates();
  ExpectWitness();
  Guarded("W0Ea 12\r");
  Guarded("W0E? p\r", "P=00000012\r");
  ExpectHomingRate();
  Guarded("W0E? p\r", "P=00000000\r");
  Guarded("W0E? p\r", "P=00000000\r");
  EXPECT_EQ(ReasonOf(Begin(*motor_, {.kind = CommandKind::kHome})),
            Reason::kStateLost);
}

TEST_F(Wire, HomingAsksNothingThatAReadingHasJustShown) {
  StartFirstMove();
  Wait();
  ExpectEnd();
  Read(*motor_);
  Guarded("W0Ea 1007\r");
  Guarded("W0E? p\r", "P=00001007\r");
  ExpectHomingStart("P=00001007\r");
  EXPECT_TRUE(Begin(*motor_, {.kind = CommandKind::kHome}).ok());
}

TEST_F(Wire, VerifyTargetDoubtsOneReadyStatus) {
  const auto careful = Motor(1, {{{"verify_target", true}}});
  wire_.Expect("R0F\r", "O").Expect("R0F\r", "N").Expect("R0F\r", "N");
  EXPECT_TRUE(Read(*careful).moving);
}

TEST_F(Wire, ACy550MayReportANegativePosition) {
  Guarded("W0E? p\r", "P=-0000250\r");
  EXPECT_EQ(Read(*motor_).position, -250);
}

TEST_F(Wire, BadInputSendsNothing) {
  for (const char* raw : {"c", "W 1", "E", "o 32", "/b 6", "p 1\rW0Dg", ""}) {
    EXPECT_FALSE(wire_.Run(motor_->setup().Raw(wire_, raw)).ok()) << raw;
  }
  EXPECT_FALSE(wire_.Run(motor_->setup().SetOutput(wire_, "bit6", true)).ok());
  EXPECT_FALSE(wire_.Run(motor_->setup().DeclarePosition(wire_, -1)).ok());
  EXPECT_FALSE(wire_.Run(motor_->setup().ReadDiagnostics(wire_, "heat")).ok());
  EXPECT_EQ(ReasonOf(motor_->Check({.target = 16777216})),
            Reason::kDeviceRange);
  EXPECT_EQ(ReasonOf(motor_->Check({.profile = {.acceleration = 1}})),
            Reason::kUnsupported);
  EXPECT_TRUE(wire_.requests().empty());
}

}  // namespace
}  // namespace actuator::sr4
