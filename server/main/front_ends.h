#ifndef ACTUATORD_SERVER_MAIN_FRONT_ENDS_H_
#define ACTUATORD_SERVER_MAIN_FRONT_ENDS_H_

#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "server/access/access.h"
#include "server/cell/cell.h"
#include "server/config/config.h"
#include "server/host/io_loop.h"
#include "server/rpc/rpc_server.h"

namespace actuator {

// Every listener, and the optional servers: HTTP and Modbus TCP.
class FrontEnds {
 public:
  static absl::StatusOr<std::unique_ptr<FrontEnds>> Start(
      const Config& config, IoLoop& loop, Cell& cell, const Access& access,
      Logger& log, const std::string& version, rpc::RpcServer& rpc);

  ~FrontEnds();

  // After a reload. The listeners' addresses and [tls] are as they were.
  void Reconfigure(const Config& config);
  // Closes the listeners, and all connections but gRPC's. The loop runs on for
  // a moment afterwards.
  void Stop();
  // For the "serving" log line: {"http", "http://127.0.0.1:8080/"} and so on.
  std::vector<std::pair<std::string_view, std::string>> addresses() const;

 private:
  struct State;

  FrontEnds(IoLoop& loop, Logger& log, rpc::RpcServer& rpc);

  const std::unique_ptr<State> state_;
};

}  // namespace actuator

#endif  // ACTUATORD_SERVER_MAIN_FRONT_ENDS_H_
