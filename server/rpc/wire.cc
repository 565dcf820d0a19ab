#include "server/rpc/wire.h"

#include <grpcpp/impl/codegen/proto_utils.h>
#include <zlib.h>

#include <memory>
#include <vector>

#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"
#include "drivers/base/task.h"
#include "drivers/base/utf8.h"

namespace actuator::rpc {
namespace {

// One bad byte in a string makes clients refuse the whole message.
void MendText(Message& message) {
  using Field = google::protobuf::FieldDescriptor;
  const auto& access = *message.GetReflection();
  std::vector<const Field*> fields;
  access.ListFields(message, &fields);
  for (const Field* field : fields) {
    const bool text = field->type() == Field::TYPE_STRING;
    if (!text && field->type() != Field::TYPE_MESSAGE) continue;
    if (field->is_repeated()) {
      for (int i = 0; i < access.FieldSize(message, field); ++i) {
        if (text) {
          access.SetRepeatedString(
              &message, field, i,
              ValidUtf8(access.GetRepeatedString(message, field, i)));
        } else {
          MendText(*access.MutableRepeatedMessage(&message, field, i));
        }
      }
    } else if (text) {
      access.SetString(&message, field,
                       ValidUtf8(access.GetString(message, field)));
    } else {
      MendText(*access.MutableMessage(&message, field));
    }
  }
}

absl::Status Inflate(grpc::ByteBuffer& bytes) {
  constexpr int kGzipOrDeflate = MAX_WBITS + 32;
  // gRPC promises that this pointer is all that a ByteBuffer holds.
  const auto* raw = *reinterpret_cast<grpc_byte_buffer**>(&bytes);
  if (raw == nullptr || raw->data.raw.compression == GRPC_COMPRESS_NONE)
    return absl::OkStatus();
  grpc::Slice packed;
  bytes.DumpToSingleSlice(&packed);
  const auto plain =
      std::make_unique_for_overwrite<Bytef[]>(kLargestRequestBytes);
  z_stream stream{.next_in = const_cast<Bytef*>(packed.begin()),
                  .avail_in = static_cast<uInt>(packed.size()),
                  .next_out = plain.get(),
                  .avail_out = kLargestRequestBytes};
  const bool whole = inflateInit2(&stream, kGzipOrDeflate) == Z_OK &&
                     inflate(&stream, Z_FINISH) == Z_STREAM_END &&
                     stream.avail_in == 0;
  inflateEnd(&stream);
  if (!whole && stream.avail_out == 0) {
    return Error(Reason::kOverloaded,
                 absl::StrFormat("the request inflates to more than %d bytes",
                                 kLargestRequestBytes));
  }
  if (!whole)
    return Error(Reason::kInvalidArgument, "the request cannot be inflated");
  const grpc::Slice slice(plain.get(), stream.total_out);
  bytes = {&slice, 1};
  return absl::OkStatus();
}

}  // namespace

grpc::ByteBuffer Serialize(Message& message) {
  MendText(message);
  const grpc::Slice slice(message.SerializeAsString());
  return {&slice, 1};
}

absl::Status Parse(grpc::ByteBuffer& bytes, Message& message) {
  RETURN_IF_ERROR(Inflate(bytes));
  if (grpc::SerializationTraits<Message>::Deserialize(&bytes, &message).ok())
    return absl::OkStatus();
  message.Clear();
  return Error(Reason::kInvalidArgument,
               "the request is not a valid " + message.GetDescriptor()->name());
}

}  // namespace actuator::rpc
