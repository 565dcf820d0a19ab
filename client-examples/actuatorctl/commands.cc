#include "client-examples/actuatorctl/commands.h"

#include <algorithm>
#include <csignal>

#include "client-examples/actuatorctl/cli/completion.h"
#include "client-examples/actuatorctl/cli/failure.h"
#include "client-examples/actuatorctl/cli/manual.h"
#include "client-examples/actuatorctl/cli/parser.h"
#include "client-examples/actuatorctl/cli/terminal.h"
#include "client-examples/actuatorctl/session.h"

namespace actuator::ctl {
namespace {

template <std::string (*kWrite)(const Program&)>
absl::Status PrintAboutProgram(Session& /*session*/,
                               const Arguments& /*arguments*/) {
  Print(kWrite(Actuatorctl()));
  return absl::OkStatus();
}

std::vector<Command> OwnCommands() {
  return {
      {"completion",
       "Print a script for a shell's tab completion",
       {{"SHELL", Kind::kChoice, "The shell", {"bash"}}},
       {"completion bash"},
       PrintAboutProgram<BashCompletion>,
       "To use it: source <(actuatorctl completion bash)"},
      {"man",
       "Print the manual page, in roff",
       {},
       {"man"},
       PrintAboutProgram<ManualPage>,
       "To read it: actuatorctl man | man -l -"},
  };
}

Program MakeProgram() {
  Program program = {"actuatorctl", ACTUATORD_VERSION,
                     "Move, set up and back up actuators through actuatord",
                     ConnectionOptions()};
  for (const std::vector<Command>& part :
       {StatusCommands(), MotionCommands(), SetupCommands(),
        std::vector{CheckCommand()}, TransferCommands(), GatewayCommands(),
        OwnCommands()}) {
    program.commands.insert(program.commands.end(), part.begin(), part.end());
  }
  return program;
}

}  // namespace

const Program& Actuatorctl() {
  static const Program program = MakeProgram();
  return program;
}

int Run(const std::vector<std::string>& words) {
  // A closed pipe must not end a restore half way.
  std::signal(SIGPIPE, SIG_IGN);
  const absl::StatusOr<Invocation> invocation =
      ParseCommandLine(Actuatorctl(), words);
  absl::Status status = invocation.status();
  int signal = 0;
  if (status.ok() && invocation->command == nullptr) {
    Print(invocation->help);
  } else if (status.ok()) {
    Session session(invocation->arguments);
    status = invocation->command->run(session, invocation->arguments);
    signal = session.signal();
  }
  status.Update(OutputStatus());
  if (!status.ok()) {
    Note(std::ranges::count(words, "--json") != 0
             ? FailureAsJson(status)
             : "actuatorctl: " + DescribeFailure(status));
  }
  if (signal != 0) DieOf(signal);
  return static_cast<int>(ExitCodeOf(status));
}

}  // namespace actuator::ctl
