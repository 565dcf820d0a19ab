#include "server/line/line.h"

#include <deque>

#include "drivers/base/errors.h"
#include "gmock/gmock.h"
#include "tests/support/await.h"

namespace actuator::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using namespace std::chrono_literals;

// A protocol of the test's own: frames end in ';', and "A?;" is answered
// "A=1;".
class Toy final : public LineDriver, public Framer {
 public:
  Framer& framer() override { return *this; }
  std::vector<Frame> Feed(std::string_view bytes) override {
    std::vector<Frame> frames;
    for (const char byte : bytes) {
      partial_ += byte;
      if (byte != ';') continue;
      // A write, "A!;", is answered by its own bytes.
      frames.push_back({partial_, partial_.find('#') == std::string::npos,
                        partial_.ends_with("!;")});
      partial_.clear();
    }
    return frames;
  }
  std::string Reset() override { return std::exchange(partial_, ""); }
  absl::StatusOr<std::unique_ptr<Driver>> MakeDriver(int,
                                                     const Options&) override {
    return nullptr;
  }
  Task<absl::StatusOr<std::vector<FoundController>>> Scan(Channel&) override {
    co_return absl::UnimplementedError("");
  }
  Task<absl::StatusOr<std::vector<std::string>>> Initialise(
      Channel& channel) override {
    CO_RETURN_IF_ERROR(co_await channel.Pause(1s));
    co_return std::vector<std::string>();
  }

 private:
  std::string partial_;
};

struct FakePort final : Transport {
  explicit FakePort(Scheduler& scheduler) : opening(scheduler) {}
  void Open(Listener& opener) override {
    listener = &opener;
    ++opens;
    opening.After(time_to_open, [this] { listener->OnOpen(); });
  }
  void Close() override { opening.Cancel(); }
  void Write(std::string_view bytes) override { sent.emplace_back(bytes); }
  absl::Status SetBreak(bool) override { return absl::OkStatus(); }
  absl::Status SetBaud(int) override { return absl::OkStatus(); }
  bool CanStall() const override { return can_stall; }
  bool HoldsOutput() const override { return holds_output; }

  Timer opening;
  Listener* listener = nullptr;
  std::vector<std::string> sent;
  int opens = 0;
  bool can_stall = false;
  bool holds_output = false;
  Duration time_to_open{};
};

Request Ask(char address, bool repeatable = false) {
  return {.bytes = std::string{address, '?', ';'},
          .match =
              [address](std::string_view frame, auto) {
                return frame[0] == address ? Match::kComplete : Match::kForeign;
              },
          .address = address,
          .repeatable = repeatable};
}

struct Messages final : Logger {
  void Write(LogRecord record) override { all.emplace_back(record.message); }
  std::vector<std::string> all;
};

class LineTest : public ::testing::Test {
 protected:
  LineTest() {
    auto port = std::make_unique<FakePort>(clock_);
    port_ = port.get();
    const LineSettings settings{.name = "toy",
                                .protocol = &protocol_,
                                .port = {.baud = 1000000},
                                .timeout = 100ms,
                                .gap = 1ms};
    line_ = std::make_shared<Line>(settings, std::make_unique<Toy>(),
                                   std::move(port), clock_, log_);
    line_->Start();
    clock_.RunFor(10ms);
  }
  ~LineTest() override {
    line_->Close();
    clock_.RunFor(1s);
  }

  Later<absl::StatusOr<Reply>> Send(Request request,
                                    Priority priority = Priority::kCommand) {
    return Begin(
        jobs_.emplace_back(*line_, priority).Exchange(std::move(request)));
  }
  void Hear(std::string_view bytes) {
    port_->listener->OnData(bytes);
    clock_.RunFor(2ms);
  }
  void AnswerLast() { Hear(port_->sent.back().substr(0, 1) + "=1;"); }
  static Reason WhyFailed(const Later<absl::StatusOr<Reply>>& reply) {
    return ReasonOf(reply->value().status());
  }

  VirtualScheduler clock_;
  Messages log_;
  Protocol protocol_{.name = "toy"};
  FakePort* port_;
  std::shared_ptr<Line> line_;
  std::deque<Job> jobs_;
};

TEST_F(LineTest, SendsByPriorityAndNeverInterruptsAnExchange) {
  Send(Ask('A'), Priority::kBackground);
  clock_.RunFor(1ms);
  Send(Ask('B'), Priority::kBackground);
  Send(Ask('P'), Priority::kPoll);
  Send(Ask('C'), Priority::kCommand);
  Send(Ask('S'), Priority::kStop);
  clock_.RunFor(50ms);
  EXPECT_THAT(port_->sent, ElementsAre("A?;"));
  for (int i = 0; i < 4; ++i) AnswerLast();
  EXPECT_THAT(port_->sent, ElementsAre("A?;", "S?;", "C?;", "P?;", "B?;"));
}

TEST_F(LineTest, IsBusyOnlyWhileAReplyOrTheEndOfAGapIsToCome) {
  const auto busy = line_->exchanger().busy();
  EXPECT_FALSE(*busy);
  Send(Ask('A'));
  Send(Ask('B'));
  clock_.RunFor(1ms);
  EXPECT_TRUE(*busy);
  port_->listener->OnData("A=1;");
  clock_.RunFor(500us);
  EXPECT_THAT(port_->sent, ElementsAre("A?;"));
  EXPECT_TRUE(*busy);

  // Waiting out a late reply holds up no other address.
  Send(Ask('B'));
  clock_.RunFor(110ms);
  EXPECT_THAT(port_->sent, ElementsAre("A?;", "B?;"));
  EXPECT_FALSE(*busy);

  Send(Ask('A'));
  clock_.RunFor(1ms);
  EXPECT_TRUE(*busy);
  line_->Close();
  EXPECT_FALSE(*busy);
}

TEST_F(LineTest, AFloodOfCommandsStarvesNobody) {
  const auto poll = Send(Ask('P'), Priority::kPoll);
  const auto background = Send(Ask('B'), Priority::kBackground);
  for (int i = 0; i < 50; ++i) Send(Ask('C'));
  clock_.RunFor(1ms);
  for (int i = 0; i < 20; ++i) AnswerLast();
  EXPECT_TRUE(poll->has_value());
  EXPECT_TRUE(background->has_value());
}

TEST_F(LineTest, LeavesTheGapAfterAReplyEvenForAStop) {
  Send(Ask('A'));
  clock_.RunFor(1ms);
  Send(Ask('S'), Priority::kStop);
  port_->listener->OnData("A=1;");
  clock_.RunFor(999us);
  EXPECT_EQ(port_->sent.size(), 1);
  clock_.RunFor(1us);
  EXPECT_EQ(port_->sent.size(), 2);
}

TEST_F(LineTest, TheGapIsNeverShorterThanTheProtocolsBitTimes) {
  protocol_.gap_bits = 3000;
  Send(Ask('A'));
  clock_.RunFor(4ms);
  Send(Ask('B'));
  port_->listener->OnData("A=1;");
  clock_.RunFor(2999us);
  EXPECT_EQ(port_->sent.size(), 1);
  clock_.RunFor(1us);
  EXPECT_EQ(port_->sent.size(), 2);
}

TEST_F(LineTest, LeavesTheSilenceThatAnUnansweredRequestAsksFor) {
  Send({.bytes = "*;", .quiet_after = 20ms, .provokes = 0});
  Send(Ask('A'));
  clock_.RunFor(20ms);
  EXPECT_THAT(port_->sent, ElementsAre("*;"));
  clock_.RunFor(1ms);
  EXPECT_THAT(port_->sent, ElementsAre("*;", "A?;"));
}

TEST_F(LineTest, ACopyOfTheRequestAnswersItIfTheFramerVouchesForIt) {
  Request write = Ask('A');
  write.bytes = "A!;";
  const auto reply = Send(write);
  clock_.RunFor(1ms);
  Hear("A!;");
  EXPECT_THAT(reply->value()->frames, ElementsAre("A!;"));
  EXPECT_EQ(line_->stats().echoes, 0);
}

TEST_F(LineTest, EndlessNoiseDoesNotHoldAStopBack) {
  port_->listener->OnData("#");
  Send(Ask('S'), Priority::kStop);
  for (int i = 0; i < 20; ++i) {
    clock_.RunFor(500us);
    port_->listener->OnData("#");
  }
  EXPECT_THAT(port_->sent, ElementsAre("S?;"));
}

TEST_F(LineTest, ResendsOnlyWhatIsSafeToRepeat) {
  const auto unsafe = Send(Ask('A'));
  const auto safe = Send(Ask('B', true));
  clock_.RunFor(5s);
  EXPECT_THAT(port_->sent, ElementsAre("A?;", "B?;", "B?;", "B?;", "B?;"));
  EXPECT_EQ(WhyFailed(unsafe), Reason::kOutcomeUnknown);
  EXPECT_EQ(WhyFailed(safe), Reason::kOutcomeUnknown);
}

TEST_F(LineTest, AReplyAWholeTimeoutLateAnswersNothingWhileOthersGoOn) {
  Send(Ask('A'));
  const auto next = Send(Ask('A'));
  Send(Ask('B'));
  clock_.RunFor(110ms);
  EXPECT_THAT(port_->sent, ElementsAre("A?;", "B?;"));
  AnswerLast();
  clock_.RunFor(88ms);
  Hear("A=old;");
  clock_.RunFor(60ms);
  Hear("A=new;");
  EXPECT_THAT(next->value()->frames, ElementsAre("A=new;"));
  EXPECT_EQ(line_->stats().stray_frames, 1);
}

TEST_F(LineTest, ANetworkLineReconnectsBeforeItCouldTakeAStalledReply) {
  port_->can_stall = true;
  const auto reply = Send(Ask('A', true));
  clock_.RunFor(280ms);
  EXPECT_EQ(port_->opens, 2);
  AnswerLast();
  EXPECT_EQ(reply->value()->attempts, 2);
}

TEST_F(LineTest, AnAnswerFromAnotherAddressShowsThatNothingIsStalled) {
  port_->can_stall = true;
  Send(Ask('A', true));
  Send(Ask('B'));
  clock_.RunFor(110ms);
  AnswerLast();
  clock_.RunFor(200ms);
  EXPECT_EQ(port_->sent.size(), 3);
  EXPECT_EQ(port_->opens, 1);
}

TEST_F(LineTest, AnUndeliveredCommandGoesWithItsConnectionAheadOfTheStop) {
  port_->can_stall = port_->holds_output = true;
  const auto start = Send(Ask('A'), Priority::kStart);
  clock_.RunFor(1ms);
  Send(Ask('S'), Priority::kStop);
  clock_.RunFor(105ms);
  EXPECT_EQ(WhyFailed(start), Reason::kOutcomeUnknown);
  EXPECT_THAT(port_->sent, ElementsAre("A?;"));
  clock_.RunFor(30ms);
  EXPECT_EQ(port_->opens, 2);
  EXPECT_THAT(port_->sent, ElementsAre("A?;", "S?;"));
}

TEST_F(LineTest, AnUndeliveredCommandThatAwaitsNoReplyGoesAtTheNextTimeout) {
  port_->can_stall = port_->holds_output = true;
  Send({.bytes = "Go;", .provokes = 0}, Priority::kStart);
  Send(Ask('A', true), Priority::kPoll);
  clock_.RunFor(130ms);
  EXPECT_EQ(port_->opens, 2);
}

TEST_F(LineTest, AnUndeliveredPollCostsOnlyALocalPortItsOpening) {
  port_->can_stall = port_->holds_output = true;
  Send(Ask('A', true), Priority::kPoll);
  clock_.RunFor(130ms);
  EXPECT_EQ(port_->opens, 1);
  port_->can_stall = false;
  Send(Ask('B', true), Priority::kPoll);
  clock_.RunFor(130ms);
  EXPECT_EQ(port_->opens, 2);
}

TEST_F(LineTest, AStopThatAwaitsNoReplyIsRepeatedFirstOnARenewedConnection) {
  port_->can_stall = true;
  Send({.bytes = "Heard;", .provokes = 0}, Priority::kStop);
  Send(Ask('B'));
  clock_.RunFor(2ms);
  AnswerLast();
  for (int i = 0; i < 2; ++i)
    Send({.bytes = "Lost;", .provokes = 0}, Priority::kStop);
  Send(Ask('A', true));
  clock_.RunFor(290ms);
  EXPECT_THAT(port_->sent, ElementsAre("Heard;", "B?;", "Lost;", "Lost;", "A?;",
                                       "Lost;", "A?;"));
}

TEST_F(LineTest, NoStopIsRepeatedWhereItWouldRunIntoTheNextFrame) {
  protocol_.gap_bits = 35;
  port_->can_stall = true;
  Send({.bytes = "Lost;", .provokes = 0}, Priority::kStop);
  Send(Ask('A', true));
  clock_.RunFor(290ms);
  EXPECT_EQ(port_->opens, 2);
  EXPECT_THAT(port_->sent, ElementsAre("Lost;", "A?;", "A?;"));
}

TEST_F(LineTest, ASlowRenewalFailsTheJobsAndStillOpensTheLine) {
  port_->can_stall = true;
  port_->time_to_open = 3s;
  const auto reply = Send(Ask('A', true));
  clock_.RunFor(2300ms);
  EXPECT_EQ(WhyFailed(reply), Reason::kOutcomeUnknown);
  EXPECT_THAT(line_->Advice(), HasSubstr("serial server's power and network"));
  clock_.RunFor(1s);
  EXPECT_TRUE(line_->ready());
  EXPECT_THAT(port_->sent, ElementsAre("A?;"));
}

TEST_F(LineTest, WarnsOnceOfAPortThatFallsShortAtEveryOpening) {
  for (int i = 0; i < 3; ++i) port_->listener->OnShortcoming("no parity");
  EXPECT_THAT(log_.all, ElementsAre("line open", "port falls short"));
}

TEST_F(LineTest, BlamesAnotherProgramOnlyWhileItChangesTheSettings) {
  Send(Ask('A'));
  clock_.RunFor(3s);
  port_->listener->OnSettingsPutBack();
  EXPECT_THAT(log_.all.back(), HasSubstr("changed the port's settings"));
  EXPECT_THAT(line_->Advice(), HasSubstr("another program"));
  clock_.RunFor(3s);
  EXPECT_THAT(line_->Advice(), HasSubstr("check power"));
}

TEST_F(LineTest, EchoNoiseAndStrangersAreCountedAndAnswerNothing) {
  const auto reply = Send(Ask('A'));
  clock_.RunFor(1ms);
  Hear("A?;A#;Z=1;");
  EXPECT_FALSE(reply->has_value());
  Hear("A=");
  Hear("7;");
  EXPECT_THAT(reply->value()->frames, ElementsAre("A=7;"));
  EXPECT_EQ(line_->stats().echoes, 1);
  EXPECT_EQ(line_->stats().bad_frames, 1);
  EXPECT_EQ(line_->stats().stray_frames, 1);
}

TEST_F(LineTest, EqualReadsShareAFrameButNeverOneSentBeforeTheyAsked) {
  Request read = Ask('A');
  read.shareable = true;
  const auto first = Send(read);
  const auto second = Send(read);
  clock_.RunFor(1ms);
  const auto late = Send(read);
  Hear("A=1;");
  Hear("A=2;");
  EXPECT_THAT(first->value()->frames, ElementsAre("A=1;"));
  EXPECT_THAT(second->value()->frames, ElementsAre("A=1;"));
  EXPECT_THAT(late->value()->frames, ElementsAre("A=2;"));
}

TEST_F(LineTest, CancellingWithdrawsAnUnsentRequestAndEndsRetriesOfASentOne) {
  const auto sent = Send(Ask('A', true));
  const auto unsent = Send(Ask('B'));
  clock_.RunFor(1ms);
  for (Job& job : jobs_) job.Cancel(Error(Reason::kStopped, "stop"));
  clock_.RunFor(1s);
  EXPECT_THAT(port_->sent, ElementsAre("A?;"));
  EXPECT_EQ(WhyFailed(sent), Reason::kOutcomeUnknown);
  EXPECT_EQ(WhyFailed(unsent), Reason::kStopped);
}

TEST_F(LineTest, NoJobOutlivesItsConnection) {
  const auto sent = Send(Ask('A'));
  const auto unsent = Send(Ask('B'));
  clock_.RunFor(1ms);
  port_->listener->OnClosed(absl::UnavailableError("pulled"));
  clock_.RunFor(1s);
  EXPECT_TRUE(line_->ready());
  EXPECT_EQ(WhyFailed(sent), Reason::kOutcomeUnknown);
  EXPECT_EQ(WhyFailed(unsent), Reason::kOffline);
  EXPECT_EQ(WhyFailed(Begin(jobs_.back().Exchange(Ask('B')))),
            Reason::kOffline);
  EXPECT_THAT(port_->sent, ElementsAre("A?;"));
}

TEST_F(LineTest, OnlyStopsGetThroughWhileItIsInitialised) {
  const auto steps = Begin(line_->Initialise());
  EXPECT_EQ(WhyFailed(Send(Ask('A'))), Reason::kOffline);
  Send(Ask('S'), Priority::kStop);
  EXPECT_TRUE(Await(clock_, steps).ok());
  EXPECT_THAT(port_->sent, ElementsAre("S?;"));
  EXPECT_TRUE(line_->ready());
}

TEST_F(LineTest, TellsSilenceFromGarbage) {
  Send(Ask('A'));
  clock_.RunFor(1s);
  EXPECT_EQ(line_->state(), LineState::kSilent);
  Send(Ask('A'));
  clock_.RunFor(1ms);
  Hear("\xF0\x80");
  clock_.RunFor(1s);
  EXPECT_EQ(line_->state(), LineState::kGarbled);
  EXPECT_THAT(line_->Advice(), HasSubstr("1000000 baud"));
  port_->can_stall = true;
  EXPECT_THAT(line_->Advice(), HasSubstr("the serial server's port"));
  port_->can_stall = false;
  Send(Ask('A'));
  clock_.RunFor(1ms);
  AnswerLast();
  EXPECT_EQ(line_->state(), LineState::kUp);
}

}  // namespace
}  // namespace actuator::testing
