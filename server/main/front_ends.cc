#include "server/main/front_ends.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <functional>
#include <list>
#include <optional>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "drivers/base/errors.h"
#include "server/http/server.h"
#include "server/http/site.h"
#include "server/main/listener.h"
#include "server/modbus/server.h"

namespace actuator {
namespace {

// Connections cost memory, so clients get no more however high the limit is.
constexpr int kMostDescriptors = 8192;
// For files and name look-ups, and for a port that opens while it still closes.
constexpr int kSpareDescriptors = 16;
constexpr int kSpareDescriptorsPerLine = 2;

// The most connections that HTTP or Modbus may have, which leaves room for
// gRPC.
int ShareOfDescriptors() { return std::max(1, getdtablesize() / 8); }

// A new descriptor gets the lowest free number. So while clients are given only
// low numbers, the high ones stay free for the serial ports.
bool HasRoomForClient(int lines) {
  const int limit = getdtablesize();
  const int spare = std::min(
      kSpareDescriptors + (kSpareDescriptorsPerLine * lines), limit / 4);
  const int next = fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0);
  close(next);
  return next >= 0 && next < std::min(limit - spare, kMostDescriptors);
}

}  // namespace

struct FrontEnds::State {
  // Returns the address, with the port that was chosen.
  absl::StatusOr<std::string> Listen(std::string_view table,
                                     const ListenAddress& address,
                                     Listener::Options options) {
    options.make_room = [this] {
      return HasRoomForClient(lines) || !rpc.connections().Shed();
    };
    Listener& listener =
        listeners.emplace_back(loop, log, address, std::move(options));
    RETURN_IF_ERROR(WithContext(
        listener.Listen(),
        absl::StrFormat("%s cannot listen on %s", table, address.ToString())));
    return listener.address().ToString();
  }

  template <typename Server>
  absl::StatusOr<std::string> ListenFor(Server& server, std::string_view table,
                                        const ListenAddress& address) {
    return Listen(table, address,
                  {[&server](int descriptor, const HostPort& peer) {
                    server.Serve(descriptor, peer.host);
                  }});
  }

  std::string GrpcTrouble() const {
    if (!rpc.serving()) return "the gateway is shutting down";
    for (const Listener* listener : grpc_listeners) {
      if (!listener->trouble().empty())
        return "gRPC cannot accept: " + listener->trouble();
    }
    return "";
  }

  IoLoop& loop;
  Logger& log;
  rpc::RpcServer& rpc;
  int lines = 0;
  std::vector<std::pair<std::string_view, std::string>> addresses;
  std::optional<http::Site> site;
  std::optional<http::Server> http;
  std::optional<modbus::Server> modbus;
  std::list<Listener> listeners;
  std::vector<const Listener*> grpc_listeners;
};

FrontEnds::FrontEnds(IoLoop& loop, Logger& log, rpc::RpcServer& rpc)
    : state_(new State{loop, log, rpc}) {}
FrontEnds::~FrontEnds() = default;

absl::StatusOr<std::unique_ptr<FrontEnds>> FrontEnds::Start(
    const Config& config, IoLoop& loop, Cell& cell, const Access& access,
    Logger& log, const std::string& version, rpc::RpcServer& rpc) {
  std::unique_ptr<FrontEnds> front_ends(new FrontEnds(loop, log, rpc));
  State& state = *front_ends->state_;
  std::vector<std::string> places;
  for (const ListenAddress& address : config.grpc.listen) {
    const Listener::Options options{
        .serve = std::bind_front(&rpc::RpcServer::Serve, &rpc,
                                 address.unix_path.empty()),
        .every_address = true};
    ASSIGN_OR_RETURN(places.emplace_back(),
                     state.Listen("[grpc]", address, options));
    state.grpc_listeners.push_back(&state.listeners.back());
  }
  state.addresses.emplace_back("grpc", absl::StrJoin(places, ","));
  if (config.http) {
    const bool tcp = config.http->listen.unix_path.empty();
    std::unique_ptr<http::Tls> tls;
    if (config.tls && tcp) {
      TlsFiles files(*config.tls);
      RETURN_IF_ERROR(files.Refresh().status());
      tls = std::make_unique<http::Tls>(std::move(files), log);
    }
    http::Site& site = state.site.emplace(
        cell, access, log, version, [&state] { return state.GrpcTrouble(); });
    http::Limits limits;
    limits.connections =
        std::min<size_t>(limits.connections, ShareOfDescriptors());
    state.http.emplace(loop, std::bind_front(&http::Site::Answer, &site),
                       std::move(tls), limits);
    ASSIGN_OR_RETURN(
        const std::string place,
        state.ListenFor(*state.http, "[http]", config.http->listen));
    state.addresses.emplace_back(
        "http",
        tcp ? absl::StrFormat("%s://%s/", config.tls ? "https" : "http", place)
            : place);
  }
  if (config.modbus) {
    state.modbus.emplace(loop, cell, log);
    ASSIGN_OR_RETURN(
        const std::string place,
        state.ListenFor(*state.modbus, "[modbus]", config.modbus->listen));
    state.addresses.emplace_back("modbus", place);
  }
  front_ends->Reconfigure(config);
  return front_ends;
}

void FrontEnds::Reconfigure(const Config& config) {
  state_->lines = static_cast<int>(config.lines.size());
  if (state_->site) state_->site->Configure(config);
  if (state_->http) state_->http->TakeCommands(config.http->control);
  if (!state_->modbus) return;
  ModbusConfig modbus = *config.modbus;
  modbus.max_connections =
      std::min(modbus.max_connections, ShareOfDescriptors());
  state_->modbus->Configure(std::move(modbus));
}

void FrontEnds::Stop() {
  state_->grpc_listeners.clear();
  state_->listeners.clear();
  state_->modbus.reset();
  state_->http.reset();
  state_->site.reset();
}

std::vector<std::pair<std::string_view, std::string>> FrontEnds::addresses()
    const {
  return state_->addresses;
}

}  // namespace actuator
