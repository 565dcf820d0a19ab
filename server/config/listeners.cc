#include <arpa/inet.h>
#include <sys/un.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"
#include "server/config/sections.h"
#include "server/transport/device.h"

namespace actuator {
namespace {

constexpr char kUnixScheme[] = "unix:";

}  // namespace

bool ListenAddress::IsLocal() const {
  if (!unix_path.empty() || host == "localhost") return true;
  in_addr v4{};
  if (inet_pton(AF_INET, host.c_str(), &v4) == 1) {
    return ntohl(v4.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
  }
  in6_addr v6{};
  return inet_pton(AF_INET6, host.c_str(), &v6) == 1 &&
         IN6_IS_ADDR_LOOPBACK(&v6);
}

std::string ListenAddress::ToString() const {
  return unix_path.empty() ? HostPort{host, port}.ToString()
                           : kUnixScheme + unix_path;
}

namespace config {
namespace {

constexpr char kDefaultHost[] = "127.0.0.1";
constexpr int kDefaultGrpcPort = 50051;
constexpr size_t kLongestSocketPath = sizeof(sockaddr_un::sun_path) - 1;
constexpr Range kKeepaliveMs{100, 3'600'000};
constexpr Range kHeartbeatMs{20, 60'000};
constexpr Range kIdleTimeoutMs{100, 86'400'000};
constexpr Range kConnections{1, 1024};

bool IsAddressOrRange(const std::string& text) {
  constexpr int kIpv4Bits = 32;
  constexpr int kIpv6Bits = 128;
  const size_t slash = text.find('/');
  const bool v6 = absl::StrContains(text, ':');
  in6_addr parsed{};
  if (inet_pton(v6 ? AF_INET6 : AF_INET, text.substr(0, slash).c_str(),
                &parsed) != 1) {
    return false;
  }
  if (slash == std::string::npos) return true;
  const std::string digits = text.substr(slash + 1);
  int bits = 0;
  return std::ranges::all_of(digits, absl::ascii_isdigit) &&
         absl::SimpleAtoi(digits, &bits) &&
         bits <= (v6 ? kIpv6Bits : kIpv4Bits);
}

absl::StatusOr<ListenAddress> ParseAddress(const std::string& text,
                                           const Report& report) {
  if (!absl::StartsWithIgnoreCase(text, kUnixScheme)) {
    const absl::StatusOr<HostPort> address = ParseHostPort(text);
    if (!address.ok()) return address.status();
    return ListenAddress{.host = address->host, .port = address->port};
  }
  std::string path = text.substr(text.find(':') + 1);
  if (path.starts_with("///")) path.erase(0, 2);  // gRPC's other spelling.
  if (!path.empty()) path = report.Anchor(path);
  if (path.empty() || path.size() > kLongestSocketPath) {
    return Error(Reason::kBadConfiguration,
                 absl::StrFormat("a socket's path must be 1 to %d bytes long",
                                 kLongestSocketPath));
  }
  return ListenAddress{.unix_path = path};
}

class ListenerReader {
 public:
  ListenerReader(const Table& top, Config& config)
      : top_(top), config_(config) {}

  void ReadGrpc(std::optional<Table> table) {
    GrpcConfig& grpc = config_.grpc;
    if (!table || !table->Has("listen")) {
      grpc.listen = {{.host = kDefaultHost, .port = kDefaultGrpcPort}};
    }
    if (!table) return;
    Assign(grpc.insecure, table->Bool("insecure"));
    Assign(grpc.keepalive, table->Milliseconds("keepalive_ms", kKeepaliveMs));
    if (const auto texts = table->Strings("listen")) {
      if (texts->empty()) table->Fail("listen", "needs at least one address");
      for (const std::string& text : *texts) {
        const std::optional<ListenAddress> address = Claim(*table, text);
        if (!address) continue;
        CheckExposure(*table, *address, grpc.insecure);
        grpc.listen.push_back(*address);
      }
    }
    table->RejectOtherKeys();
  }

  void ReadHttp(Table& table) {
    HttpConfig& http = config_.http.emplace();
    Assign(http.insecure, table.Bool("insecure"));
    Assign(http.control, table.Bool("control"));
    if (const std::optional<ListenAddress> address = ReadOneAddress(table)) {
      CheckExposure(table, *address, http.insecure);
      http.listen = *address;
      if (http.control && http.insecure && !address->IsLocal() &&
          config_.clients.empty()) {
        table.Warn("control", "= true lets anyone who can reach " +
                                  Quote(address->ToString()) +
                                  " move the axes: add a [[client]]");
      }
    }
    table.RejectOtherKeys();
  }

  void ReadModbus(Table& table, std::map<int, std::string> units) {
    ModbusConfig& modbus = config_.modbus.emplace();
    modbus.units = std::move(units);
    Assign(modbus.listen, ReadOneAddress(table));
    if (!modbus.listen.unix_path.empty()) {
      table.Fail("listen", "must be host:port: Modbus runs over TCP");
    }
    Assign(modbus.writers, table.Strings("writers"));
    for (const std::string& writer : modbus.writers) {
      if (IsAddressOrRange(writer)) continue;
      table.Fail("writers", Quote(writer) +
                                " must be an IP address, or a range such as "
                                "192.168.1.0/24");
    }
    Assign(modbus.high_word_first,
           table.Choice("word_order", {"low_first", "high_first"}));
    Assign(modbus.heartbeat, table.Milliseconds("heartbeat_ms", kHeartbeatMs));
    Assign(modbus.idle_timeout,
           table.Milliseconds("idle_timeout_ms", kIdleTimeoutMs));
    Assign(modbus.max_connections,
           table.Integer("max_connections", kConnections));
    table.RejectOtherKeys();
  }

 private:
  std::optional<ListenAddress> ReadOneAddress(Table& table) {
    table.Require({"listen"});
    const std::optional<std::string> text = table.String("listen");
    return text ? Claim(table, *text) : std::nullopt;
  }

  std::optional<ListenAddress> Claim(const Table& table,
                                     const std::string& text) {
    const absl::StatusOr<ListenAddress> address =
        ParseAddress(text, table.report());
    if (!address.ok()) {
      table.Fail("listen", Quote(text) + ": " + MessageOf(address.status()));
      return std::nullopt;
    }
    if (address->port != 0 || !address->unix_path.empty()) {
      addresses_.Claim(address->ToString(), table, "listen");
    }
    return *address;
  }

  void CheckExposure(const Table& table, const ListenAddress& address,
                     bool insecure) const {
    const bool encrypted = top_.Has("tls");
    const bool authenticated = !config_.clients.empty();
    if (address.IsLocal() || (encrypted && authenticated)) return;
    const std::string shown = Quote(address.ToString());
    if (insecure) {
      table.Warn(
          "insecure",
          absl::StrFormat("= true opens %s to the network with %s", shown,
                          encrypted       ? "no authentication"
                          : authenticated ? "no encryption"
                                          : "no encryption and no "
                                            "authentication"));
    } else {
      table.Fail("listen",
                 shown +
                     " reaches beyond this machine, so it needs [tls] and at "
                     "least one [[client]], or else insecure = true here");
    }
  }

  const Table& top_;
  Config& config_;
  UniqueValues addresses_;
};

}  // namespace

void ReadListeners(Table& top, std::map<int, std::string> modbus_units,
                   Config& config) {
  ListenerReader reader(top, config);
  reader.ReadGrpc(top.Child("grpc"));
  if (std::optional<Table> http = top.Child("http")) reader.ReadHttp(*http);
  if (std::optional<Table> modbus = top.Child("modbus")) {
    reader.ReadModbus(*modbus, std::move(modbus_units));
  }
}

}  // namespace config
}  // namespace actuator
