#include "server/host/logger.h"

#include <fcntl.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <rapidcheck.h>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "server/host/log_text.h"
#include "server/host/repeat_limiter.h"

namespace actuator {
namespace {

using ::testing::AllOf;
using ::testing::Contains;
using ::testing::ElementsAre;
using ::testing::EndsWith;
using ::testing::HasSubstr;
using ::testing::MatchesRegex;
using ::testing::Not;

std::string Value(const std::string& value, bool json = false) {
  const std::string fields = FormatFields({.fields = {{"k", value}}}, json);
  return fields.substr(fields.find('k') + (json ? 3 : 2));
}

TEST(LogText, QuotesOnlyWhatNeedsIt) {
  EXPECT_EQ(Value("/dev/ttyUSB0"), "/dev/ttyUSB0");
  EXPECT_EQ(Value("7", true), R"("7")");
  EXPECT_EQ(Value(""), R"("")");
  EXPECT_EQ(Value("a level=error"), R"("a level=error")");
  EXPECT_EQ(Value(R"(say "\")"), R"("say \"\\\"")");
  EXPECT_EQ(Value("Stößel 軸"), R"("Stößel 軸")");
}

TEST(LogText, KeepsControlCharactersAndBadUtf8AsText) {
  EXPECT_EQ(Value("a\r\n\x1b[2J\x7f"), R"("a\u000d\n\u001b[2J\u007f")");
  EXPECT_EQ(Value("\xc2\x9b\xe2\x80\xa8"), R"("\u009b\u2028")");
  EXPECT_EQ(Value("\xff\xc0\x8a"), R"("\\xff\\xc0\\x8a")");
  EXPECT_EQ(Value("\xed\xa0\x80"), R"("\\xed\\xa0\\x80")");
  EXPECT_EQ(Value("\xe8\xbb"), R"("\\xe8\\xbb")");
  EXPECT_TRUE(rc::check([](const std::string& value, bool json) {
    RC_ASSERT(std::ranges::none_of(Value(value, json), absl::ascii_iscntrl));
  }));
}

TEST(LogText, ShortensAHugeValueAndSaysSo) {
  EXPECT_THAT(Value(std::string(10000, 'x')),
              EndsWith("x... (1808 more bytes)\""));
}

TEST(RepeatLimiter, CountsRepeatsAndAdmitsThemAgainNextPeriod) {
  RepeatLimiter limiter;
  const TimePoint start;
  const LogRecord press{LogLevel::kWarning, "timeout", {{"line", "press"}}};
  int admitted = 0;
  for (int i = 0; i < 100; ++i) admitted += limiter.Admit(press, start);
  EXPECT_EQ(admitted, 5);
  EXPECT_TRUE(limiter.Admit({LogLevel::kWarning, "timeout", {{"line", "oven"}}},
                            start));
  EXPECT_EQ(limiter.period_end(), start + std::chrono::seconds(10));

  const std::vector<LogRecord> summaries = limiter.EndPeriod();
  ASSERT_EQ(summaries.size(), 1);
  EXPECT_EQ(summaries[0].level, LogLevel::kWarning);
  EXPECT_EQ(FormatFields(summaries[0], false),
            R"(message="repeats left out" of=timeout count=95)");
  EXPECT_TRUE(limiter.Admit(press, start + std::chrono::seconds(10)));
}

TEST(RepeatLimiter, LimitsAMessageWhoseFieldsKeepChanging) {
  RepeatLimiter limiter;
  int admitted = 0;
  for (int i = 0; i < 1000; ++i) {
    admitted += limiter.Admit(
        {.message = "noise", .fields = {{"n", std::to_string(i)}}}, {});
  }
  EXPECT_EQ(admitted, 256);
  EXPECT_TRUE(limiter.Admit({.message = "something else"}, {}));
}

class LoggerTest : public ::testing::Test {
 protected:
  LoggerTest() {
    int ends[2] = {};
    EXPECT_EQ(pipe2(ends, O_CLOEXEC), 0);
    reader_ = ends[0];
    logger_.emplace(ends[1]);
    close(ends[1]);
  }
  ~LoggerTest() override { close(reader_); }

  // Ends the logger, and returns every line that it wrote.
  std::vector<std::string> Finish() {
    logger_.reset();
    std::string all;
    char chunk[65536];
    for (ssize_t size = 0; (size = read(reader_, chunk, sizeof(chunk))) > 0;) {
      all.append(chunk, size);
    }
    return absl::StrSplit(all, '\n', absl::SkipEmpty());
  }

  int reader_ = -1;
  std::optional<StderrLogger> logger_;
};

TEST_F(LoggerTest, ChangesFormatAndLevelWhileRunning) {
  logger_->Write({LogLevel::kDebug, "hidden"});
  logger_->Write({LogLevel::kWarning, "line lost", {{"line", "a b"}}});
  logger_->Configure(true, LogLevel::kDebug);
  logger_->Write({LogLevel::kDebug, "100%v", {{"axis", "ram"}}});
  EXPECT_THAT(
      Finish(),
      ElementsAre(MatchesRegex("time=[0-9-]{10}T[0-9:.]{15}Z level=warning "
                               "message=\"line lost\" line=\"a b\""),
                  MatchesRegex(R"(\{"time":"[0-9T:.-]+Z","level":"debug",)"
                               R"("message":"100%v","axis":"ram"\})")));
}

TEST_F(LoggerTest, NeverFiltersOrLimitsAuditRecords) {
  logger_->Configure(false, LogLevel::kError);
  for (int i = 0; i < 300; ++i) logger_->Write({.message = "m", .audit = true});
  const std::vector<std::string> lines = Finish();
  EXPECT_EQ(lines.size(), 300);
  EXPECT_THAT(lines.back(), EndsWith("audit=true"));
}

TEST_F(LoggerTest, ReportsLeftOutRepeatsAtExit) {
  for (int i = 0; i < 8; ++i) logger_->Write({.message = "again"});
  EXPECT_THAT(Finish().back(), EndsWith("of=again count=3"));
}

TEST_F(LoggerTest, AFullPipeHoldsUpNeitherCallerNorExitAndSparesAudit) {
  const std::string filler(8000, 'x');
  for (const char* message : {"first", "second"}) {
    for (int i = 0; i < 200; ++i) {
      logger_->Write({.message = message,
                      .fields = {{"filler", filler + std::to_string(i)}}});
    }
  }
  logger_->Write({.message = "moved", .audit = true});
  const std::vector<std::string> lines = Finish();
  EXPECT_LT(lines.size(), 300);
  EXPECT_THAT(lines, Contains(HasSubstr("moved")));
  EXPECT_THAT(lines, Contains(AllOf(HasSubstr("records lost"),
                                    Not(HasSubstr(" count=0")),
                                    EndsWith("audit_count=0"))));
}

TEST(LoggerDeathTest, SurvivesItsReaderLeaving) {
  EXPECT_EXIT(
      {
        int ends[2] = {};
        if (pipe(ends) != 0) _exit(1);
        close(ends[0]);
        StderrLogger(ends[1]).Write({.message = "to nobody"});
        _exit(0);
      },
      ::testing::ExitedWithCode(0), "");
}

}  // namespace
}  // namespace actuator
