#include "drivers/base/utf8.h"

#include <gtest/gtest.h>

namespace actuator {
namespace {

TEST(ValidUtf8, KeepsGoodText) { EXPECT_EQ(ValidUtf8("aé軸😀"), "aé軸😀"); }

TEST(ValidUtf8, ReplacesEachByteThatIsNoPartOfACharacter) {
  EXPECT_EQ(ValidUtf8("\xE8\xBB\""), "\uFFFD\uFFFD\"");  // Cut short.
  EXPECT_EQ(ValidUtf8("\xC0\x80"), "\uFFFD\uFFFD");      // Too long a form.
  EXPECT_EQ(ValidUtf8("\xED\xA0\x80"), "\uFFFD\uFFFD\uFFFD");  // A surrogate.
  EXPECT_EQ(ValidUtf8("\xF4\x90\x80\x80"),
            "\uFFFD\uFFFD\uFFFD\uFFFD");  // Past U+10FFFF.
}

TEST(ValidUtf8, CutsBetweenCharacters) {
  EXPECT_EQ(ValidUtf8("a軸b", 3), "a");
  EXPECT_EQ(ValidUtf8("a軸b", 4), "a軸");
  EXPECT_EQ(ValidUtf8("a\xFF", 3), "a");
}

TEST(CutUtf8, NeverSplitsACharacter) {
  EXPECT_EQ(CutUtf8("a軸b", 3), "a");
  EXPECT_EQ(CutUtf8("a軸b", 4), "a軸");
  EXPECT_EQ(CutUtf8("a軸", 4), "a軸");
  EXPECT_EQ(CutUtf8("軸", 2), "");
}

}  // namespace
}  // namespace actuator
