#include "server/host/io_loop.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <boost/asio/io_context.hpp>
#include <csignal>
#include <future>
#include <thread>

#include "server/host/worker.h"

namespace actuator {
namespace {

using namespace std::chrono_literals;
using ::testing::ElementsAre;

TEST(IoLoop, RunsPostedWorkBeforeTimersAndTimersInOrder) {
  IoLoop loop;
  std::vector<int> order;
  Timer late(loop);
  Timer early(loop);
  Timer cancelled(loop);
  const TimePoint now = loop.Now();
  late.At(now + 4ms, [&] {
    order.push_back(3);
    loop.Stop();
  });
  cancelled.At(now + 1ms, [&] { order.push_back(-1); });
  early.At(now + 2ms, [&] { order.push_back(2); });
  loop.Post([&] {
    order.push_back(1);
    cancelled.Cancel();
  });
  loop.Run();
  EXPECT_THAT(order, ElementsAre(1, 2, 3));
  EXPECT_GE(loop.Now(), now + 4ms);
}

TEST(IoLoop, WakesForANearTimerSetWhileWaitingForAFarOne) {
  IoLoop loop;
  Timer far(loop);
  Timer near(loop);
  bool waited_for_far = false;
  far.After(30s, [&] { waited_for_far = true; });
  const std::jthread other([&] {
    loop.PostFromAnyThread([&] { near.After(1ms, [&] { loop.Stop(); }); });
  });
  loop.Run();
  EXPECT_FALSE(waited_for_far);
}

TEST(IoLoop, RunsWaitingWorkBeforeItSleepsAgain) {
  IoLoop loop;
  std::atomic<bool> will_wake = true;
  std::string order;
  Timer later(loop);
  loop.Post([&] {
    loop.PostWhenAwakeFromAnyThread([&] { order += "waiting "; }, will_wake);
    will_wake = false;
    loop.PostFromAnyThread([&] { later.After(0s, [&] { loop.Stop(); }); });
  });
  loop.Run();
  EXPECT_EQ(order, "waiting ");
}

TEST(IoLoop, IsWokenForWaitingWorkOnlyIfNothingElseWillWakeIt) {
  IoLoop loop;
  loop.PostWhenAwakeFromAnyThread([] {}, true);
  EXPECT_EQ(loop.context().poll(), 0);
  loop.PostWhenAwakeFromAnyThread([] {}, false);
  EXPECT_EQ(loop.context().poll(), 1);
}

TEST(IoLoop, TakesInputWhileATimerIsAlwaysDue) {
  IoLoop loop;
  Timer busy(loop);
  int turns = 0;
  std::function<void()> again = [&] {
    if (++turns == 3) loop.PostFromAnyThread([&] { loop.Stop(); });
    busy.After(0s, again);
  };
  again();
  loop.Run();
  EXPECT_LT(turns, 10);
}

TEST(IoLoop, TakesWaitingInputBeforeATimeoutThatAHoldUpUsedUp) {
  IoLoop loop;
  std::string order;
  Timer timeout(loop);
  loop.Post([&] {
    timeout.After(1ms, [&] {
      order += "timeout";
      loop.Stop();
    });
    loop.PostFromAnyThread([&] { order += "a "; });
    loop.PostFromAnyThread([&] { order += "b "; });
    std::this_thread::sleep_for(10ms);
  });
  loop.Run();
  EXPECT_EQ(order, "a b timeout");
}

TEST(IoLoop, RunsDueTimersBeforeWhatClientsSaidDuringAHoldUp) {
  IoLoop loop;
  std::string order;
  Timer timeout(loop);
  loop.Post([&] {
    timeout.After(1ms, [&] { order += "timeout "; });
    loop.PostAfterDueTimersFromAnyThread([&] { order += "a "; });
    loop.PostFromAnyThread([&] { order += "reply "; });
    loop.PostAfterDueTimersFromAnyThread([&] {
      order += 'b';
      loop.Stop();
    });
    std::this_thread::sleep_for(10ms);
  });
  loop.Run();
  EXPECT_EQ(order, "reply timeout a b");
}

TEST(IoLoop, KnowsOfAHoldUpEvenInTheHandlerThatItStruck) {
  IoLoop loop;
  loop.Post([&] {
    std::this_thread::sleep_for(300ms);
    EXPECT_TRUE(loop.MayHaveWaited(290ms));
    EXPECT_FALSE(loop.MayHaveWaited(1h));
    loop.Stop();
  });
  loop.Run();
}

TEST(Scheduler, CatchesUpForAWhileAndAddsAHoldUpThatComesMeanwhile) {
  VirtualScheduler clock;
  const TimePoint before = clock.Now();
  clock.HoldUp(250ms);
  EXPECT_FALSE(clock.HeldUpSince(before));
  clock.HoldUp(3s);
  EXPECT_TRUE(clock.HeldUpSince(before));
  EXPECT_FALSE(clock.HeldUpSince(clock.Now()));
  clock.RunFor(200ms);
  EXPECT_EQ(clock.CatchingUpUntil(), clock.Now() + 50ms);
  EXPECT_FALSE(clock.MayHaveWaited(3s));
  clock.HoldUp(300ms);
  EXPECT_TRUE(clock.MayHaveWaited(3499ms));
  clock.RunFor(250ms);
  EXPECT_FALSE(clock.MayHaveWaited(0s));
  clock.HoldUp(300ms);
  EXPECT_TRUE(clock.MayHaveWaited(299ms));
  EXPECT_FALSE(clock.MayHaveWaited(300ms));
}

TEST(IoLoop, RemembersAnEarlyStopAndRunsAgainAfterIt) {
  IoLoop loop;
  loop.Stop();
  loop.Run();
  bool ran = false;
  Timer timer(loop);
  timer.After(1ms, [&] {
    ran = true;
    loop.Stop();
  });
  loop.Run();
  EXPECT_TRUE(ran);
}

TEST(IoLoop, ReportsEverySignal) {
  IoLoop loop;
  std::vector<int> seen;
  loop.OnSignals({SIGUSR1, SIGUSR2}, [&](int signal) {
    seen.push_back(signal);
    if (signal == SIGUSR2) return loop.Stop();
    raise(SIGUSR2);
  });
  raise(SIGUSR1);
  loop.Run();
  EXPECT_THAT(seen, ElementsAre(SIGUSR1, SIGUSR2));
}

TEST(Worker, KeepsOrderAndIsNotDelayedByAnotherThatHangs) {
  std::promise<void> release;
  Worker().Run([released = release.get_future().share()] { released.wait(); });

  const auto order = std::make_shared<std::promise<std::string>>();
  const auto seen = std::make_shared<std::string>();
  const Worker worker;
  for (const char job : {'a', 'b', 'c'}) worker.Run([=] { *seen += job; });
  worker.Run([=] { order->set_value(*seen); });
  EXPECT_EQ(order->get_future().get(), "abc");

  Worker::WaitBrieflyForAll();  // Returns although one still hangs.
  release.set_value();
}

}  // namespace
}  // namespace actuator
