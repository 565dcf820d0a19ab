#ifndef ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CLI_COMMAND_H_
#define ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CLI_COMMAND_H_

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"

// The command line, as data: the parser, the help, the manual page and the
// completion are all made from a table of Commands.

namespace actuator::ctl {

enum class Kind : uint8_t {
  kFlag,
  kText,
  kNumber,
  kInteger,
  kIndex,    // A whole number, 0 or more, of 32 bits.
  kSeconds,  // 0 or more.
  kChoice,
  kFile,
  kAxis,  // Text that completes to an axis's name,
  kLine,  // or to a line's.
};

struct Parameter {
  // An option, "--speed", or an operand: "AXIS", "[AXIS]", "AXIS...",
  // "[AXIS...]".
  std::string name;
  Kind kind;
  std::string help;
  std::vector<std::string> choices;
  std::string variable;  // An environment variable that can give the option.

  bool is_option() const { return name.starts_with('-'); }
  bool is_required() const { return !is_option() && !name.starts_with('['); }
  bool is_repeated() const { return name.find("...") != std::string::npos; }
  // What Arguments, and the API, call it: speed_percent, axis.
  std::string key() const;
  // What stands for an option's value in the help.
  std::string placeholder() const;
};

// Values by key, each checked against its kind.
class Arguments {
 public:
  absl::Status Add(const Parameter& parameter, const std::string& value);

  bool Has(const std::string& key) const { return values_.contains(key); }
  // Empty if it was not given.
  std::string Text(const std::string& key) const;
  std::vector<std::string> List(const std::string& key) const;
  std::optional<double> Number(const std::string& key) const;

 private:
  std::map<std::string, std::vector<std::string>> values_;
};

class Session;

struct Command {
  std::string name;  // "move", or "point list" within a group.
  std::string summary;
  std::vector<Parameter> parameters;
  std::vector<std::string> examples;  // Without the program's name.
  // Null for a group, which precedes its members.
  absl::Status (*run)(Session& session, const Arguments& arguments) = nullptr;
  std::string details;

  // "point" and "list"; or "" and "move".
  std::string group() const;
  std::string word() const;
};

struct Program {
  std::string name;
  std::string version;
  std::string summary;
  std::vector<Parameter> options;  // For every command.
  std::vector<Command> commands;
};

}  // namespace actuator::ctl

#endif  // ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CLI_COMMAND_H_
