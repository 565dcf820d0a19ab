#include "actuator/v1/gateway.pb.h"
#include "drivers/base/errors.h"
#include "drivers/base/utf8.h"
#include "server/access/visible_events.h"
#include "server/rpc/convert.h"
#include "server/rpc/methods.h"

namespace actuator::rpc {
namespace {

using Result = Task<absl::Status>;

Result GetVersion(Call& call, const v1::GetVersionRequest&,
                  v1::GetVersionResponse& response) {
  const Backend& backend = call.backend();
  response.set_version(backend.version);
  ToProto(backend.start_time, *response.mutable_start_time());
  for (const std::string& protocol : backend.protocols)
    response.add_protocols(protocol);
  co_return absl::OkStatus();
}

void Describe(const Line& line, v1::Line& out) {
  static_assert(static_cast<int>(LineState::kGarbled) + 1 ==
                v1::LINE_STATE_GARBLED);
  const LineSettings& settings = line.settings();
  out.set_name(settings.name);
  out.set_device(settings.port.device);
  out.set_protocol(settings.protocol->name);
  out.set_baud(settings.port.baud);
  out.set_state(static_cast<v1::LineState>(static_cast<int>(line.state()) + 1));
  out.set_advice(line.Advice());
  out.set_queue_depth(line.queue_depth());

  const LineStats& stats = line.stats();
  v1::LineCounters& counters = *out.mutable_counters();
  counters.set_exchanges(stats.exchanges);
  counters.set_timeouts(stats.timeouts);
  counters.set_retries(stats.retries);
  counters.set_bad_frames(stats.bad_frames);
  counters.set_stray_frames(stats.stray_frames);
  counters.set_echoes(stats.echoes);
  counters.set_reconnects(stats.reconnects);
  counters.set_eeprom_writes(stats.eeprom_writes);
  counters.set_bytes_sent(stats.bytes_sent);
  counters.set_bytes_received(stats.bytes_received);
  ToProto(stats.exchange_time.sum, *counters.mutable_busy_time());
}

Result ListLines(Call& call, const v1::ListLinesRequest&,
                 v1::ListLinesResponse& response) {
  std::map<std::string, std::vector<std::string>> visible;
  for (const auto& axis : call.cell().axes()) {
    if (call.identity().MayUse(axis->name()))
      visible[axis->settings().line].push_back(axis->name());
  }
  for (const auto& shared : call.cell().lines()) {
    const std::vector<std::string>& axes =
        visible[shared->line->settings().name];
    if (axes.empty() && !call.identity().axes.empty()) continue;
    v1::Line& out = *response.add_lines();
    Describe(*shared->line, out);
    for (const std::string& axis : axes) out.add_axes(axis);
  }
  co_return absl::OkStatus();
}

Result Reload(Call& call, const v1::ReloadRequest&,
              v1::ReloadResponse& response) {
  if (!call.identity().axes.empty()) {
    co_return Error(Reason::kPermissionDenied,
                    "Reload needs an engineer who may use every axis");
  }
  CO_ASSIGN_OR_RETURN(const auto changes,
                      co_await call.backend().reload(call.caller().name));
  for (const std::string& change : changes) response.add_changes(change);
  co_return absl::OkStatus();
}

void Describe(const Event& event, v1::Event& out) {
  static_assert(static_cast<int>(EventKind::kReload) == v1::EVENT_KIND_RELOAD);
  out.set_id(event.id);
  ToProto(event.time, *out.mutable_time());
  out.set_kind(static_cast<v1::EventKind>(event.kind));
  out.set_axis(event.axis);
  out.set_who(ValidUtf8(event.who));
  if (event.reason) out.set_reason(std::string(ReasonName(*event.reason)));
  out.set_message(ValidUtf8(event.message));
  if (event.motion) ToProto(*event.motion, *out.mutable_motion());
  if (event.alarm) ToProto(*event.alarm, *out.mutable_alarm());
  if (!event.frames) return;
  for (const auto& [time, kind, bytes] : event.frames->frames)
    ToProto({*event.frames->line, time, kind, bytes}, *out.add_frames());
}

Result ListEvents(Call& call, const v1::ListEventsRequest& request,
                  v1::ListEventsResponse& response) {
  EventQuery query{.after_id = request.after_id(),
                   .before_id = request.before_id(),
                   .frames = request.frames()};
  if (request.limit() != 0) query.limit = request.limit();
  for (const std::string& axis : request.axes()) {
    CO_RETURN_IF_ERROR(call.FindAxis(axis).status());
    query.axes.insert(axis);
  }
  for (const Event& event :
       VisibleEvents(call.cell().events().log(), call.identity(), query)) {
    Describe(event, *response.add_events());
  }
  co_return absl::OkStatus();
}

}  // namespace

void AddGatewayMethods(Methods& methods) {
  methods.Add(kView, GetVersion);
  methods.Add(kView, ListLines);
  methods.Add(kView, ListEvents);
  methods.Add(kEngineer, Reload);
}

}  // namespace actuator::rpc
