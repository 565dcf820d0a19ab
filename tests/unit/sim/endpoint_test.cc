#include "drivers/sim/program/endpoint.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <functional>

#include "drivers/sim/program/exclusion_lifter.h"

namespace actuator::sim {
namespace {

namespace fs = std::filesystem;

class EndpointTest : public testing::Test {
 protected:
  ~EndpointTest() override { fs::remove(link_); }

  absl::Status Plug(std::unique_ptr<Endpoint> endpoint) {
    endpoint_ = std::move(endpoint);
    endpoint_->SetHandlers(
        {[this](std::string_view bytes) { received_ += bytes; },
         [this](std::string_view bytes, TimePoint) { sent_ += bytes; }});
    return endpoint_->Plug();
  }
  absl::Status PlugPty() {
    return Plug(MakePtyEndpoint(*poller_, lifter_, link_, 14400));
  }

  Descriptor OpenPty() const {
    return Descriptor(open(link_.c_str(), O_RDWR | O_NOCTTY));
  }
  Descriptor Connect() const {
    const std::string name = endpoint_->name();
    const int port = std::stoi(name.substr(name.find(':') + 1));
    const sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
    Descriptor client(socket(AF_INET, SOCK_STREAM, 0));
    EXPECT_EQ(connect(client.get(), reinterpret_cast<const sockaddr*>(&address),
                      sizeof address),
              0);
    return client;
  }

  bool Eventually(const std::function<bool()>& holds) {
    const TimePoint limit =
        std::chrono::steady_clock::now() + std::chrono::seconds(20);
    while (!holds() && std::chrono::steady_clock::now() < limit) {
      poller_->Wait(limit);
    }
    return holds();
  }
  bool Delivers(const Descriptor& client, const std::string& bytes) {
    received_.clear();
    return write(client.get(), bytes.data(), bytes.size()) > 0 &&
           Eventually([&] { return received_ == bytes; });
  }
  static std::string Read(const Descriptor& client) {
    std::string bytes(64, '\0');
    bytes.resize(
        std::max<ssize_t>(read(client.get(), bytes.data(), bytes.size()), 0));
    return bytes;
  }

  std::string link_ = testing::TempDir() + "sim-" + std::to_string(getpid());
  std::unique_ptr<Poller> poller_ = Poller::Make().value();
  ExclusionLifter lifter_{*poller_};
  std::unique_ptr<Endpoint> endpoint_;
  std::string received_;
  std::string sent_;
};

TEST_F(EndpointTest, PtyIsRawFromTheStartAndItsLinkGoesWithIt) {
  ASSERT_TRUE(PlugPty().ok());
  const Descriptor client = OpenPty();
  EXPECT_EQ(endpoint_->ClientBaud(), 14400);
  EXPECT_TRUE(Delivers(client, "\x03\r\n"));
  endpoint_->Send("\x03\r");
  EXPECT_EQ(Read(client), "\x03\r");
  endpoint_.reset();
  EXPECT_FALSE(fs::is_symlink(link_));
}

TEST_F(EndpointTest, ExclusiveModeEndsWithTheClientThatSetIt) {
  ASSERT_TRUE(PlugPty().ok());
  const Descriptor witness = OpenPty();
  const auto exclusive = [&] {
    int on = 0;
    return ioctl(witness.get(), TIOCGEXCL, &on) == 0 && on != 0;
  };
  {
    const Descriptor client = OpenPty();
    ioctl(client.get(), TIOCEXCL);
    EXPECT_TRUE(Delivers(client, "first"));
    EXPECT_TRUE(exclusive());
  }
  EXPECT_TRUE(Eventually([&] { return !exclusive(); }));
  EXPECT_TRUE(Delivers(OpenPty(), "second"));
}

TEST_F(EndpointTest, ComesBackAsAnotherPtyBehindTheSameLink) {
  ASSERT_TRUE(PlugPty().ok());
  const fs::path before = fs::read_symlink(link_);
  endpoint_->Unplug();
  EXPECT_FALSE(fs::is_symlink(link_));
  ASSERT_TRUE(endpoint_->Plug().ok());
  EXPECT_NE(fs::read_symlink(link_), before);
  EXPECT_TRUE(Delivers(OpenPty(), "again"));
}

TEST_F(EndpointTest, LinkNeverReplacesAFile) {
  std::ofstream(link_) << "precious";
  EXPECT_EQ(PlugPty().code(), absl::StatusCode::kAlreadyExists);
  EXPECT_EQ(fs::file_size(link_), 8);
}

TEST_F(EndpointTest, StalledRepliesComeInABurstOnTheirOwnConnection) {
  ASSERT_TRUE(Plug(MakeTcpEndpoint(*poller_, "127.0.0.1", 0)).ok());
  const Descriptor old_client = Connect();
  ASSERT_TRUE(Delivers(old_client, "a"));
  endpoint_->Stall(/*requests_too=*/false);
  endpoint_->Send("old");
  const Descriptor new_client = Connect();
  ASSERT_TRUE(Delivers(new_client, "b"));
  endpoint_->Send("one");
  endpoint_->Send("two");
  EXPECT_EQ(sent_, "");
  endpoint_->Release();
  EXPECT_EQ(Read(new_client), "onetwo");
  EXPECT_EQ(Read(old_client), "");
}

}  // namespace
}  // namespace actuator::sim
