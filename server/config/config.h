#ifndef ACTUATORD_SERVER_CONFIG_CONFIG_H_
#define ACTUATORD_SERVER_CONFIG_CONFIG_H_

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "server/axis/axis_settings.h"
#include "server/line/line_settings.h"
#include "server/runtime/log.h"

namespace actuator {

// A TCP address, or with `unix_path` a Unix socket.
struct ListenAddress {
  std::string host;  // Without brackets.
  int port = 0;      // Zero: any free port.
  std::string unix_path;

  bool IsLocal() const;  // Loopback, or a Unix socket.
  std::string ToString() const;
  bool operator==(const ListenAddress&) const = default;
};

// Paths are absolute. Used by the TCP listeners of gRPC and HTTP.
struct TlsConfig {
  std::string certificate;
  std::string key;
  std::string client_ca;  // Empty: no client certificates.
  bool operator==(const TlsConfig&) const = default;
};

enum class Role : uint8_t { kViewer, kOperator, kEngineer };

struct ClientConfig {
  std::string name;
  Role role = Role::kViewer;
  std::string certificate_name;   // A common name or subject alternative name.
  std::string token;              // Read from its file. Never logged.
  std::vector<std::string> axes;  // Empty: all.
  bool operator==(const ClientConfig&) const = default;
};

struct GrpcConfig {
  std::vector<ListenAddress> listen;
  bool insecure = false;
  // A silent client counts as gone after twice this long.
  Duration keepalive = std::chrono::seconds(2);
  bool operator==(const GrpcConfig&) const = default;
};

struct HttpConfig {
  ListenAddress listen;
  bool insecure = false;
  bool control = false;
};

struct ModbusConfig {
  ListenAddress listen;
  std::vector<std::string> writers;  // IP addresses or CIDR ranges.
  bool high_word_first = true;
  Duration heartbeat = std::chrono::seconds(1);
  Duration idle_timeout = std::chrono::seconds(60);
  int max_connections = 16;
  std::map<int, std::string> units;  // From each axis's modbus_unit.
  bool operator==(const ModbusConfig&) const = default;
};

struct LogConfig {
  bool json = false;
  LogLevel level = LogLevel::kInfo;
  bool operator==(const LogConfig&) const = default;
};

struct Config {
  GrpcConfig grpc;
  std::optional<TlsConfig> tls;
  std::vector<ClientConfig> clients;  // Empty: every caller is an engineer.
  std::optional<HttpConfig> http;
  std::optional<ModbusConfig> modbus;
  LogConfig log;
  std::vector<LineSettings> lines;
  std::vector<AxisSettings> axes;
  std::vector<std::string> warnings;  // For --check and the log.
};

enum class Secrets : uint8_t {
  kRead,
  kSkip,  // --stop-all must not fail for want of a token or certificate.
};

// Errors have the reason kBadConfiguration, and a "file:line: cause" line for
// each fault.
absl::StatusOr<Config> LoadConfig(const std::string& path,
                                  Secrets secrets = Secrets::kRead);
// `path` names the text in errors, and anchors its relative paths.
absl::StatusOr<Config> ParseConfig(std::string_view bytes,
                                   const std::string& path,
                                   Secrets secrets = Secrets::kRead);

}  // namespace actuator

#endif  // ACTUATORD_SERVER_CONFIG_CONFIG_H_
