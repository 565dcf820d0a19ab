# Targets that use Asio say `HEADERS asio` and link `host`, which holds the one
# compiled copy of it. Nothing here may bring in <termios.h>: it clashes with
# the kernel's termios2.
set(asio_definitions BOOST_ASIO_SEPARATE_COMPILATION)
actuator_headers(asio <boost/asio/io_context.hpp> <boost/asio/ip/tcp.hpp>
                 <boost/asio/posix/stream_descriptor.hpp>
                 <boost/asio/post.hpp> <boost/asio/steady_timer.hpp>
                 <boost/asio/write.hpp>)
target_compile_definitions(asio_headers PRIVATE ${asio_definitions})

actuator_library(host HEADERS asio
                 LINKS runtime Boost::headers Threads::Threads)
target_link_libraries(host PRIVATE spdlog::spdlog PkgConfig::systemd)
target_compile_definitions(host PUBLIC ${asio_definitions})
set_source_files_properties(asio.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
