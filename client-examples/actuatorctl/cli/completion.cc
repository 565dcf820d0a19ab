#include "client-examples/actuatorctl/cli/completion.h"

#include <vector>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"

namespace actuator::ctl {
namespace {

// What the completion offers for a value: words, or one of its @ codes.
std::string Offer(const Parameter& parameter) {
  switch (parameter.kind) {
    case Kind::kFlag:
      return "@flag";
    case Kind::kFile:
      return "@file";
    case Kind::kAxis:
      return "@axes";
    case Kind::kLine:
      return "@lines";
    default:
      return absl::StrJoin(parameter.choices, " ");
  }
}

// Keys are "COMMAND/--option", "COMMAND/0" for the first operand, and
// "COMMAND/n" for any further ones.
std::string CompletionEntries(const Program& program, const std::string& name,
                              const std::vector<Parameter>& parameters) {
  std::string text;
  const auto add = [&](const std::string& key, const std::string& offer) {
    absl::StrAppendFormat(&text, "    ['%s/%s']='%s'\n", name, key, offer);
  };
  std::string options;
  int operands = 0;
  for (const Parameter& parameter : parameters) {
    if (parameter.is_option()) {
      options += parameter.name + " ";
      add(parameter.name, Offer(parameter));
    } else {
      add(parameter.is_repeated() ? "n" : std::to_string(operands++),
          Offer(parameter));
    }
  }
  add("options", options);
  std::string members;
  for (const Command& command : program.commands) {
    if (command.group() == name) members += command.word() + " ";
  }
  if (!members.empty()) add("commands", members);
  return text;
}

constexpr const char* kCompletion =
    R"bash(# bash completion for @NAME@, from `@NAME@ completion bash`.
_@NAME@() {
  local -A table=(
@TABLE@  )
  local command='' operand=0 option='' offer word name i
  local -a words connection=()
  # COMP_WORDS would split host:port and --option=value.
  read -ra words <<<"${COMP_LINE:0:COMP_POINT}_"
  local current=${words[-1]%_}
  for ((i = 1; i < ${#words[@]} - 1; i++)); do
    word=${words[i]}
    if [[ -n $option ]]; then
      [[ $option != --timeout && -n ${table[/$option]+set} ]] &&
        connection+=("$option" "$word")
      option=''
    elif [[ $word == --*=* || $word == --tls ]]; then
      name=${word%%=*}
      [[ $name != --timeout && -n ${table[/$name]+set} ]] &&
        connection+=("$word")
    elif [[ $word == --* ]]; then
      offer=${table[$command/$word]-${table[/$word]-@flag}}
      [[ $offer == @flag ]] || option=$word
    elif [[ -n ${table[$command/commands]-} ]]; then
      command=${command:+$command }$word
    else
      operand=$((operand + 1))
    fi
  done
  if [[ -n $option ]]; then
    offer=${table[$command/$option]-${table[/$option]-}}
  elif [[ $current == -* ]]; then
    offer="${table[/options]} --help"
    [[ -n $command ]] && offer+=" ${table[$command/options]-}"
  else
    offer=${table[$command/commands]-${table[$command/$operand]-${table[$command/n]-}}}
  fi
  COMPREPLY=()
  case $offer in
    @file)
      compopt -o filenames 2>/dev/null
      mapfile -t COMPREPLY < <(compgen -f -- "$current")
      ;;
    @axes | @lines)
      # Not through compgen, which would expand what the gateway sends.
      while read -r name; do
        [[ $name == "$current"* ]] && COMPREPLY+=("$(printf %q "$name")")
      done < <("${words[0]}" "${connection[@]}" --timeout 1 "${offer#@}" \
        --names 2>/dev/null)
      ;;
    *) mapfile -t COMPREPLY < <(compgen -W "$offer" -- "$current") ;;
  esac
  return 0
}
complete -F _@NAME@ @NAME@
)bash";

}  // namespace

std::string BashCompletion(const Program& program) {
  std::string table = CompletionEntries(program, "", program.options);
  for (const Command& command : program.commands) {
    table += CompletionEntries(program, command.name, command.parameters);
  }
  return absl::StrReplaceAll(kCompletion,
                             {{"@NAME@", program.name}, {"@TABLE@", table}});
}

}  // namespace actuator::ctl
