#include "server/http/wire.h"

#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>

#include "absl/strings/str_format.h"
#include "drivers/base/utf8.h"

namespace actuator::http {
namespace {

namespace beast = boost::beast::http;

constexpr std::string_view kProtections =
    "Cache-Control: no-store\r\n"
    "Content-Security-Policy: default-src 'none'; script-src 'self'; "
    "style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'\r\n"
    "Cross-Origin-Resource-Policy: same-origin\r\n"
    "Referrer-Policy: no-referrer\r\n"
    "X-Content-Type-Options: nosniff\r\n";

ParsedRequest Refuse(Code code, std::string why) {
  return {.refusal = Text(code, std::move(why))};
}

std::string_view HeaderRequiredBy(Code code) {
  if (code == Code::kUnauthorized) return "WWW-Authenticate: Bearer\r\n";
  if (code == Code::kMethodNotAllowed) return "Allow: GET, HEAD\r\n";
  return "";
}

}  // namespace

std::optional<ParsedRequest> TakeRequest(std::string& buffer,
                                         bool takes_commands) {
  beast::request_parser<beast::empty_body> parser;
  parser.header_limit(kLongestHeader);
  boost::system::error_code error;
  const size_t used =
      parser.put(boost::asio::const_buffer(
                     buffer.data(), std::min(buffer.size(), kLongestHeader)),
                 error);
  const bool unfinished = error == beast::error::need_more;
  if (unfinished && buffer.size() < kLongestHeader) return std::nullopt;
  if (unfinished || error == beast::error::header_limit) {
    return Refuse(Code::kHeaderTooLarge,
                  absl::StrFormat("a request may be %d bytes long at most",
                                  kLongestHeader));
  }
  if (error) {
    return Refuse(Code::kBadRequest,
                  "this is not HTTP/1.1: " + error.message());
  }
  const auto& message = parser.get();
  const bool head = message.method() == beast::verb::head;
  const bool command =
      takes_commands && message.method() == beast::verb::post &&
      std::string_view(message.target()).starts_with(kCommandPath);
  if (!head && !command && message.method() != beast::verb::get) {
    if (!takes_commands) return ParsedRequest{.refusal = ReadOnly()};
    return Refuse(
        Code::kMethodNotAllowed,
        "this listener takes only reads, and its own page's commands");
  }
  if (!parser.is_done()) return Refuse(Code::kBadRequest, "send no body");

  buffer.erase(0, used);
  return ParsedRequest{
      .request = {.target = message.target(),
                  .host = message[beast::field::host],
                  .credentials = {.authorization =
                                      message[beast::field::authorization]},
                  .command = command,
                  .has_page_header = message["Actuator-Page"] == "1",
                  .origin = message[beast::field::origin],
                  .fetch_site = message["Sec-Fetch-Site"]},
      .head = head,
      .keep_alive = message.keep_alive()};
}

std::string FormatResponse(const ParsedRequest& parsed,
                           const Response& response) {
  const auto code = static_cast<unsigned>(response.code);
  const std::string body = ValidUtf8(response.body());
  std::string bytes = absl::StrFormat(
      "HTTP/1.1 %d %s\r\nContent-Type: %s\r\nContent-Length: %d\r\n"
      "Connection: %s\r\n%s%s\r\n",
      code, std::string(beast::obsolete_reason(beast::int_to_status(code))),
      response.content_type, body.size(),
      parsed.keep_alive ? "keep-alive" : "close",
      HeaderRequiredBy(response.code), kProtections);
  if (!parsed.head) bytes += body;
  return bytes;
}

}  // namespace actuator::http
