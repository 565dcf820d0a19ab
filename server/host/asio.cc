// Asio's non-template code, compiled here once instead of in every user.
#include <boost/asio/impl/src.hpp>
