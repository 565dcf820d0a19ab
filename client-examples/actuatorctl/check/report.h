#ifndef ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_REPORT_H_
#define ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_REPORT_H_

#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace actuator::ctl::check {

struct Assumption {
  // Where the simulator has settings for it, their names, parted by ", ".
  const char* name;
  const char* text;
  // Why an ordinary check does not try it, or null if it does.
  const char* untestable = nullptr;
};

enum class Verdict : uint8_t { kNotHeld, kHeld, kNotTestable };

const char* WordFor(Verdict verdict);

struct Finding {
  std::string name;
  std::string assumption;
  Verdict verdict = Verdict::kNotTestable;
  std::string seen;    // In the words of the simulator's setting, if any.
  std::string advice;  // What to set, or why it is not testable.
};

// A finding for each assumption, which is not testable until shown otherwise.
class Report {
 public:
  void Add(std::span<const Assumption> assumptions);
  // What has not held once stays so.
  void Set(const std::string& name, Verdict verdict, std::string seen,
           std::string advice);
  // Gives a reason to all that are not testable, and have the former one.
  void Explain(const std::string& former, const std::string& reason);

  const std::vector<Finding>& findings() const { return findings_; }
  size_t Count(Verdict verdict) const;
  std::string AsText() const;
  std::string AsJsonLines() const;

 private:
  std::vector<Finding> findings_;
};

}  // namespace actuator::ctl::check

#endif  // ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_REPORT_H_
