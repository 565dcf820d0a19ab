#include <algorithm>
#include <vector>

#include "drivers/base/errors.h"
#include "google/protobuf/descriptor.pb.h"
#include "grpc/reflection/v1/reflection.pb.h"
#include "server/rpc/methods.h"
#include "server/rpc/services.h"

namespace actuator::rpc {
namespace {

using google::protobuf::DescriptorPool;
using google::protobuf::FileDescriptor;
using ReflectionRequest = grpc::reflection::v1::ServerReflectionRequest;
using ReflectionResponse = grpc::reflection::v1::ServerReflectionResponse;

constexpr Policy kReflect{.audited = false, .most_anonymous_calls = 64};
// Protobuf's search takes time by the square of the number of dots in a name.
constexpr size_t kLongestRequest = 1024;

// The file comes first, and then all that it needs.
absl::Status Describe(const FileDescriptor* file,
                      ReflectionResponse& response) {
  if (file == nullptr) return absl::NotFoundError("no such file or symbol");
  std::vector files{file};
  for (size_t next = 0; next < files.size(); ++next) {
    google::protobuf::FileDescriptorProto description;
    files[next]->CopyTo(&description);
    response.mutable_file_descriptor_response()->add_file_descriptor_proto(
        description.SerializeAsString());
    for (int i = 0; i < files[next]->dependency_count(); ++i) {
      const FileDescriptor* needed = files[next]->dependency(i);
      if (std::ranges::count(files, needed) == 0) files.push_back(needed);
    }
  }
  return absl::OkStatus();
}

absl::Status Answer(const ReflectionRequest& request,
                    ReflectionResponse& response) {
  if (request.ByteSizeLong() > kLongestRequest)
    return absl::NotFoundError("no name here is so long");
  const DescriptorPool& pool = *DescriptorPool::generated_pool();
  switch (request.message_request_case()) {
    case ReflectionRequest::kListServices:
      for (const auto& [name, service] : Services())
        response.mutable_list_services_response()->add_service()->set_name(
            name);
      return absl::OkStatus();
    case ReflectionRequest::kFileByFilename:
      return Describe(pool.FindFileByName(request.file_by_filename()),
                      response);
    case ReflectionRequest::kFileContainingSymbol:
      return Describe(
          pool.FindFileContainingSymbol(request.file_containing_symbol()),
          response);
    case ReflectionRequest::kFileContainingExtension:
      return absl::NotFoundError("no message here has extensions");
    case ReflectionRequest::kAllExtensionNumbersOfType: {
      const std::string& type = request.all_extension_numbers_of_type();
      if (pool.FindMessageTypeByName(type) == nullptr)
        return absl::NotFoundError("no such type");
      response.mutable_all_extension_numbers_response()->set_base_type_name(
          type);
      return absl::OkStatus();
    }
    default:
      return absl::UnimplementedError("the request asks nothing that is known");
  }
}

Task<absl::Status> Reflect(Call& call, const ReflectionRequest&) {
  while (true) {
    ReflectionResponse response;
    ReflectionRequest& request = *response.mutable_original_request();
    CO_ASSIGN_OR_RETURN(const bool asked, co_await call.Read(request));
    if (!asked) break;
    response.set_valid_host(request.host());
    if (const absl::Status answered = Answer(request, response);
        !answered.ok()) {
      response.mutable_error_response()->set_error_code(answered.raw_code());
      response.mutable_error_response()->set_error_message(MessageOf(answered));
    }
    const grpc::ByteBuffer bytes = Serialize(response);
    const bool written = co_await call.Write(bytes);
    if (!written) break;
  }
  co_return absl::OkStatus();
}

}  // namespace

void AddReflectionMethods(Methods& methods) { methods.Add(kReflect, Reflect); }

}  // namespace actuator::rpc
