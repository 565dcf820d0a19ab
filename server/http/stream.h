#ifndef ACTUATORD_SERVER_HTTP_STREAM_H_
#define ACTUATORD_SERVER_HTTP_STREAM_H_

#include <openssl/types.h>

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "drivers/base/task.h"
#include "server/host/io_loop.h"

namespace actuator::http {

// A connection's bytes, plain or through TLS. OpenSSL's BIO serves both with
// one code path, where asio::ssl needs two and takes longer to compile.
class Stream {
 public:
  // Takes over a non-blocking socket. `tls` may be null.
  Stream(IoLoop& loop, int descriptor, SSL_CTX* tls);
  ~Stream();

  // These are false once it has failed, ended or passed the deadline.
  Task<bool> ReadMore(std::string& buffer, TimePoint deadline);
  Task<bool> Write(std::string_view bytes, TimePoint deadline);
  // Ends its output and waits for the peer to end its own. Closing with input
  // unread would reset the connection, and lose the last response.
  Task<> Finish(TimePoint deadline);
  // Makes every call fail, and the one under way too.
  void Abandon();

  std::vector<std::string> CertificateNames() const;

 private:
  struct State;

  Task<bool> AwaitReady(TimePoint deadline);

  IoLoop& loop_;
  const std::shared_ptr<State> state_;
  BIO* bio_ = nullptr;
  SSL* session_ = nullptr;  // Owned by bio_.
};

}  // namespace actuator::http

#endif  // ACTUATORD_SERVER_HTTP_STREAM_H_
