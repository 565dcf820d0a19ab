#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <rapidcheck.h>

#include "drivers/iai_modbus/codec.h"
#include "drivers/iai_modbus/describe.h"
#include "drivers/iai_modbus/framer.h"
#include "tests/unit/iai_modbus/frames.h"

namespace actuator::iai_modbus {
namespace {

using ::testing::ElementsAre;
using ::testing::IsEmpty;

const std::string kRead = Hex("01 03 9000 0002 E90B");
const std::string kPosition = Hex("01 03 04 0000 0BFE 7C83");
const std::string kStopFrame = Hex("01 05 042C FF00 4CC3");
const std::string kMoveFrame =
    Hex("01 10 9900 0009 12 0000 1388 0000 000A 0000 2710 001E 0000 0000 9F82");

TEST(Codec, EncodesTheManualsRequests) {
  EXPECT_EQ(EncodeRead(0, 0x9000, 10), Hex("01 03 9000 000A E8CD"));
  EXPECT_EQ(EncodeRead(0, 0x9010, 2), Hex("01 03 9010 0002 E8CE"));
  EXPECT_EQ(EncodeCoil(0, Coil::kPause, true), Hex("01 05 040A FF00 AD08"));
  EXPECT_EQ(EncodeCoil(0, Coil::kStart, true), Hex("01 05 040C FF00 4D09"));
  EXPECT_EQ(EncodeWord(0, 0x0D00, 0x1010), Hex("01 06 0D00 1010 876A"));
  EXPECT_EQ(EncodeWords(0, 0x9904, {0, 0x1388}),
            Hex("01 10 9904 0002 04 0000 1388 395C"));
  EXPECT_EQ(EncodeRead(15, 0x9000, 2), WithCrc("10 03 9000 0002"));
}

TEST(Codec, DecodesTheManualsPositions) {
  EXPECT_EQ(LongAt(WordsOf(kPosition), 0), 3070);
  EXPECT_EQ(LongAt(WordsOf(WithCrc("01 03 04 FFFF FFF5")), 0), -11);
}

TEST(Codec, AReplyAnswersOnlyItsOwnRequest) {
  EXPECT_TRUE(Answers(kPosition, kRead));
  EXPECT_TRUE(Answers(Hex("01 83 02 C0F1"), kRead));
  EXPECT_TRUE(Answers(Hex("01 10 9900 0009 2E93"), kMoveFrame));
  EXPECT_FALSE(Answers(Hex("01 03 02 00E8 B80A"), kRead));
  EXPECT_FALSE(Answers(WithCrc("02 03 04 0000 0BFE"), kRead));
  EXPECT_FALSE(Answers(Hex("01 83 02 C0F1"), kStopFrame));
  EXPECT_FALSE(Answers(Hex("01 05 0403 FF00 7D0A"), kStopFrame));
  EXPECT_FALSE(Answers(Hex("01 10 10C0 000F 84F1"), kMoveFrame));
}

TEST(Trace, SaysWhatFramesMean) {
  EXPECT_EQ(Describe(kMoveFrame, true),
            "axis 0: move to 50.00 at 100.00 mm/s, 0.30 G");
  EXPECT_EQ(Describe(Hex("00 05 042C FF00 4D12"), true), "all axes: stop");
  EXPECT_EQ(Describe(kStopFrame, false), "axis 0: acknowledged: stop");
  EXPECT_EQ(Describe(Hex("01 06 9800 0001 676A"), true), "axis 0: run point 1");
  EXPECT_EQ(Describe(Hex("01 10 10C0 000F 84F1"), false),
            "axis 0: acknowledged: write point 12");
  EXPECT_EQ(Describe(Hex("01 83 02 C0F1"), false),
            "axis 0: refused with exception 02 (no such address)");
  EXPECT_EQ(Describe(Block{-11, kHend | kAlmh, 0, 0x0E8}.Reply(0), false),
            "axis 0: at -0.11, homed, alarm 0E8 ENCODER_DISCONNECTED");
  EXPECT_EQ(Describe(kStopFrame.substr(1), false), "bad CRC");
}

class FramerTest : public ::testing::Test {
 protected:
  // Sends a request, and returns the frames that count as a controller's.
  std::vector<std::string> Exchange(const std::string& request,
                                    const std::string& bytes) {
    framer_.OnSent(request);
    std::vector<std::string> replies;
    for (const Frame& frame : framer_.Feed(bytes)) {
      if (frame.intact && frame.no_echo) replies.push_back(frame.bytes);
    }
    if (replies.empty()) framer_.Reset();
    return replies;
  }

  RtuFramer framer_;
};

TEST_F(FramerTest, OnALineWithNoEchoOneCopyIsTheAcknowledgement) {
  EXPECT_THAT(Exchange(kRead, kPosition), ElementsAre(kPosition));
  EXPECT_THAT(Exchange(kStopFrame, kStopFrame), ElementsAre(kStopFrame));
}

TEST_F(FramerTest, OnALineThatEchoesOnlyTheSecondCopyIs) {
  EXPECT_THAT(Exchange(kRead, kRead + kPosition), ElementsAre(kPosition));
  EXPECT_THAT(Exchange(kStopFrame, kStopFrame + kStopFrame),
              ElementsAre(kStopFrame));
  for (int attempt = 0; attempt < 3; ++attempt)
    EXPECT_THAT(Exchange(kStopFrame, kStopFrame), IsEmpty());
}

TEST_F(FramerTest, OneCopyProvesNothingOnAPortThatHasJustOpened) {
  Exchange(kRead, kPosition);
  framer_.ForgetEcho();
  EXPECT_THAT(Exchange(kStopFrame, kStopFrame), IsEmpty());
}

TEST_F(FramerTest, TheLateEchoOfAFirstAttemptDoesNotAcknowledgeTheSecond) {
  Exchange(kRead, kRead + kPosition);
  Exchange(kStopFrame, "");
  EXPECT_THAT(Exchange(kStopFrame, kStopFrame + kStopFrame), IsEmpty());
}

TEST_F(FramerTest, ADamagedEchoIsNotTakenForTheEndOfEchoes) {
  Exchange(kRead, kRead + kPosition);
  EXPECT_THAT(Exchange(kRead, kRead.substr(0, 7) + '\0' + kPosition),
              ElementsAre(kPosition));
  EXPECT_THAT(Exchange(kStopFrame, kStopFrame), IsEmpty());
}

TEST_F(FramerTest, NeitherIsALostOne) {
  Exchange(kRead, kRead + kPosition);
  Exchange(kRead, "");
  Exchange(kRead, kRead + kPosition);
  EXPECT_THAT(Exchange(kStopFrame, kStopFrame), IsEmpty());
}

TEST_F(FramerTest, NorIsALateReplyThatComesAheadOfOne) {
  Exchange(kRead, kRead);
  Exchange(kRead, kPosition);
  EXPECT_THAT(Exchange(kStopFrame, kRead + kStopFrame), IsEmpty());
}

TEST_F(FramerTest, AnEchoThatHasEndedIsUnlearned) {
  Exchange(kRead, kRead + kPosition);
  Exchange(kStopFrame, kStopFrame);
  EXPECT_FALSE(framer_.knows_echo());
  Exchange(kRead, kPosition);
  EXPECT_THAT(Exchange(kStopFrame, kStopFrame), ElementsAre(kStopFrame));
}

TEST_F(FramerTest, AnEchoThatBeginsLikeItsAcknowledgementIsNone) {
  const std::string acknowledgement = Hex("01 10 9900 0009 2E93");
  const std::string request = acknowledgement + Hex("0000 0000");
  EXPECT_THAT(Exchange(request, request), IsEmpty());
}

TEST_F(FramerTest, AFrameInsideAReplysDataIsData) {
  const std::string reply = WithCrc("01 03 08 00 018302C0F1 0000");
  EXPECT_THAT(Exchange(WithCrc("01 03 1000 0004"), reply), ElementsAre(reply));
}

TEST_F(FramerTest, HalfAReplyDoesNotSwallowTheWholeOne) {
  const std::string reply = Block().Reply(0);
  EXPECT_THAT(Exchange(WithCrc("01 03 9000 0015"), reply.substr(0, 20) + reply),
              ElementsAre(reply));
}

TEST(Framer, FindsAReplyAfterAnyNoiseAndInAnyPieces) {
  EXPECT_TRUE(rc::check([](const std::string& noise, uint8_t size) {
    RtuFramer framer;
    framer.OnSent(kRead);
    const std::string bytes = noise + kPosition;
    const size_t piece = 1 + (size % 9);
    std::string seen;
    Frame last;
    for (size_t at = 0; at < bytes.size(); at += piece) {
      for (const Frame& frame : framer.Feed(bytes.substr(at, piece))) {
        seen += frame.bytes;
        last = frame;
      }
    }
    RC_ASSERT(seen == bytes);
    RC_ASSERT(last.intact && last.bytes == kPosition);
  }));
}

}  // namespace
}  // namespace actuator::iai_modbus
