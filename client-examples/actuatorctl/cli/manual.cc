#include "client-examples/actuatorctl/cli/manual.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "client-examples/actuatorctl/cli/failure.h"

namespace actuator::ctl {
namespace {

constexpr size_t kHelpWidth = 80;
constexpr size_t kTermWidth = 26;

struct Entry {
  std::string term;
  std::string text;
};
using Entries = std::vector<Entry>;

Entries Describe(const std::vector<Parameter>& parameters) {
  Entries entries;
  for (const Parameter& parameter : parameters) {
    Entry entry = {parameter.name, parameter.help};
    if (parameter.kind == Kind::kChoice) {
      entry.text += ": " + absl::StrJoin(parameter.choices, ", ");
      if (parameter.is_option()) entry.term += " WORD";
    } else if (parameter.is_option() && parameter.kind != Kind::kFlag) {
      entry.term += " " + parameter.placeholder();
    }
    if (!parameter.variable.empty()) {
      entry.text += " [$" + parameter.variable + "]";
    }
    entries.push_back(entry);
  }
  return entries;
}

Entries MembersOf(const Program& program, const std::string& group) {
  Entries entries;
  for (const Command& command : program.commands) {
    if (command.group() == group) {
      entries.push_back({command.word(), command.summary});
    }
  }
  return entries;
}

Entries ExitCodes() {
  Entries entries;
  for (const auto& [code, meaning] : ExitMeanings()) {
    entries.push_back({std::to_string(static_cast<int>(code)), meaning});
  }
  return entries;
}

std::string Synopsis(const Program& program, const Command& command) {
  std::string synopsis = program.name + " " + command.name;
  if (command.run == nullptr) return synopsis + " COMMAND ...";
  for (const Parameter& parameter : command.parameters) {
    if (parameter.is_option()) continue;
    synopsis +=
        " " + (parameter.kind == Kind::kChoice && parameter.is_required()
                   ? parameter.placeholder()
                   : parameter.name);
  }
  return synopsis + " [OPTIONS]";
}

// Fills lines with `text`, the first after `lead`, the rest under it.
std::string Wrapped(std::string lead, size_t indent, const std::string& text) {
  std::string lines;
  for (const absl::string_view word : absl::StrSplit(text, ' ')) {
    const bool fresh = lead.size() <= indent;
    if (!fresh && lead.size() + 1 + word.size() > kHelpWidth) {
      lines += lead + "\n";
      lead.clear();
    }
    lead.resize(lead.size() <= indent ? indent : lead.size() + 1, ' ');
    absl::StrAppend(&lead, word);
  }
  return lines + lead + "\n";
}

std::string HelpSection(const char* title, const Entries& entries) {
  if (entries.empty()) return "";
  size_t width = 0;
  for (const Entry& entry : entries) {
    width = std::max(width, std::min(entry.term.size(), kTermWidth));
  }
  std::string text = absl::StrCat("\n", title, ":\n");
  for (const Entry& entry : entries) {
    std::string lead = "  " + entry.term;
    if (entry.term.size() > width) text += std::exchange(lead, "") + "\n";
    text += Wrapped(lead, width + 4, entry.text);
  }
  return text;
}

std::string Roff(const std::string& text) {
  return "\\&" +
         absl::StrReplaceAll(
             text,
             {{"\\", "\\e"}, {"-", "\\-"}, {"'", "\\(aq"}, {"`", "\\(ga"}});
}

std::string RoffList(const Entries& entries) {
  std::string text;
  for (const Entry& entry : entries) {
    absl::StrAppend(&text, ".TP\n\\fB", Roff(entry.term), "\\fR\n",
                    Roff(entry.text), "\n");
  }
  return text;
}

}  // namespace

std::string Help(const Program& program, const Command* command) {
  if (command == nullptr) {
    return absl::StrCat(
        program.summary, ".\n\nUsage: ", program.name,
        " COMMAND [ARGUMENTS] [OPTIONS]\n",
        HelpSection("Commands", MembersOf(program, "")),
        HelpSection("Options for every command", Describe(program.options)),
        HelpSection("Exit codes", ExitCodes()), "\n`", program.name,
        " COMMAND --help` gives a command's options and examples.\n");
  }
  std::string text = absl::StrCat(
      command->summary, ".\n\nUsage: ", Synopsis(program, *command), "\n");
  if (!command->details.empty())
    text += "\n" + Wrapped("", 0, command->details);
  text += HelpSection("Commands", MembersOf(program, command->name));
  text += HelpSection("Arguments", Describe(command->parameters));
  text += "\nExamples:\n";
  for (const Command& each : program.commands) {
    if (&each != command && each.group() != command->name) continue;
    for (const std::string& example : each.examples) {
      absl::StrAppend(&text, "  ", program.name, " ", example, "\n");
    }
  }
  return absl::StrCat(
      text, "\n`", program.name,
      " --help` gives the connection options and exit codes.\n");
}

std::string ManualPage(const Program& program) {
  std::string page = absl::StrFormat(
      ".TH %s 1 \"\" \"%s %s\" \"User Commands\"\n.nh\n.ad l\n"
      ".SH NAME\n%s \\- %s\n"
      ".SH SYNOPSIS\n.B %s\nCOMMAND [ARGUMENTS] [OPTIONS]\n"
      ".SH OPTIONS\n%s.SH COMMANDS\n",
      absl::AsciiStrToUpper(program.name), program.name, program.version,
      program.name, program.summary, program.name,
      RoffList(Describe(program.options)));
  for (const Command& command : program.commands) {
    if (command.run == nullptr) continue;
    absl::StrAppend(&page, ".SS ", Roff(Synopsis(program, command)), "\n",
                    Roff(command.summary + ". " + command.details), "\n",
                    RoffList(Describe(command.parameters)), ".PP\n.EX\n");
    for (const std::string& example : command.examples) {
      absl::StrAppend(&page, Roff(program.name + " " + example), "\n");
    }
    page += ".EE\n";
  }
  return absl::StrCat(page, ".SH EXIT STATUS\n", RoffList(ExitCodes()));
}

}  // namespace actuator::ctl
