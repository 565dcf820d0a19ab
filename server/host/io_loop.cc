#include "server/host/io_loop.h"

#include <sys/prctl.h>

#include <algorithm>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>
#include <list>
#include <mutex>
#include <vector>

#include "server/host/worker.h"

namespace actuator {
namespace {

namespace asio = boost::asio;

constexpr int kOneThread = 1;
constexpr unsigned long kTimerSlackNanoseconds = 1;
// If the loop wakes this late, it reads its input before it runs the timers.
constexpr Duration kLate = std::chrono::milliseconds(2);
// The loop sleeps no longer, so that a sleep is never mistaken for a hold-up.
constexpr Duration kLookInterval = std::chrono::milliseconds(100);
constexpr int kMostHandlersToCatchUp = 1024;

class SignalWatch {
 public:
  SignalWatch(asio::io_context& context, std::initializer_list<int> signals,
              std::function<void(int)> handler)
      : signals_(context), handler_(std::move(handler)) {
    for (const int signal : signals) signals_.add(signal);
    Wait();
  }

 private:
  void Wait() {
    signals_.async_wait([this](boost::system::error_code error, int signal) {
      if (error) return;
      Wait();
      handler_(signal);
    });
  }

  asio::signal_set signals_;
  std::function<void(int)> handler_;
};

}  // namespace

struct IoLoop::State {
  struct Deferred {
    Deferred(Scheduler& scheduler, Callback given)
        : work(std::move(given)), timer(scheduler) {}
    Callback work;
    Timer timer;
  };

  // A line sets and drops a timeout for every exchange. Telling the kernel of
  // each would cost more than a needless waking, so an alarm that is no longer
  // wanted is put off only once it is far too early.
  void AlarmBy(TimePoint when) {
    if (when >= alarm_at && when - alarm_at < kLookInterval / 2) return;
    alarm_at = when;
    alarm.expires_at(when);
    alarm.async_wait([this, when](boost::system::error_code error) {
      if (!error && alarm_at == when) alarm_at = kNever;
    });
  }

  // A reply that arrived while the loop was held up must be read before its
  // timeout fires. Clients' requests are read too, but PostAfterDueTimers keeps
  // them behind the timers.
  void CatchUpOnInput() {
    for (int i = 0; i < kMostHandlersToCatchUp; ++i) {
      if (context.poll_one() == 0) return;
    }
  }

  asio::io_context context{kOneThread};
  asio::executor_work_guard<asio::io_context::executor_type> keep_running{
      context.get_executor()};
  asio::steady_timer alarm{context};
  TimePoint alarm_at = kNever;
  std::mutex waiting_mutex;
  std::vector<Callback> waiting_work;
  std::list<SignalWatch> signal_watches;
  std::list<Deferred> deferred;
  std::optional<TimePoint> last_look;
};

IoLoop::IoLoop() : state_(std::make_unique<State>()) {}

IoLoop::~IoLoop() { Worker::WaitBrieflyForAll(); }

TimePoint IoLoop::Now() const { return std::chrono::steady_clock::now(); }

void IoLoop::LookForGap() {
  const TimePoint now = Now();
  NoteGap(std::exchange(state_->last_look, now).value_or(now), now);
}

void IoLoop::Run() {
  prctl(PR_SET_TIMERSLACK, kTimerSlackNanoseconds);
  while (true) {
    LookForGap();
    const TimePoint next = RunDue();
    if (context().stopped()) break;
    // Last, for RunDue may have cleared the `will_wake` of some.
    if (TakeWaitingWork() || next <= Now()) {
      context().poll_one();
    } else {
      state_->AlarmBy(std::min(next, Now() + kLookInterval));
      context().run_one();
    }
    if (next < Now() - kLate) state_->CatchUpOnInput();
  }
  context().restart();
}

void IoLoop::Stop() { context().stop(); }

void IoLoop::PostFromAnyThread(Callback work) {
  asio::post(context(), [this, work = std::move(work)]() mutable {
    Post(std::move(work));
  });
}

void IoLoop::PostAfterDueTimers(Callback work) {
  std::list<State::Deferred>& all = state_->deferred;
  const auto deferred = all.emplace(all.end(), *this, std::move(work));
  deferred->timer.At(Now(), [&all, deferred] {
    deferred->work();
    all.erase(deferred);
  });
}

void IoLoop::PostAfterDueTimersFromAnyThread(Callback work) {
  asio::post(context(), [this, work = std::move(work)]() mutable {
    PostAfterDueTimers(std::move(work));
  });
}

void IoLoop::PostWhenAwakeFromAnyThread(Callback work,
                                        const std::atomic<bool>& will_wake) {
  {
    const std::scoped_lock lock(state_->waiting_mutex);
    state_->waiting_work.push_back(std::move(work));
  }
  if (!will_wake) asio::post(context(), [] {});
}

bool IoLoop::TakeWaitingWork() {
  std::vector<Callback> taken;
  {
    const std::scoped_lock lock(state_->waiting_mutex);
    taken.swap(state_->waiting_work);
  }
  for (Callback& work : taken) PostAfterDueTimers(std::move(work));
  return !taken.empty();
}

void IoLoop::OnSignals(std::initializer_list<int> signals,
                       std::function<void(int)> handler) {
  state_->signal_watches.emplace_back(context(), signals, std::move(handler));
}

asio::io_context& IoLoop::context() { return state_->context; }

}  // namespace actuator
