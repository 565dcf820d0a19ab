#ifndef ACTUATORD_SERVER_HOST_PROCESS_H_
#define ACTUATORD_SERVER_HOST_PROCESS_H_

namespace actuator {

// Opens /dev/null for each standard stream that is closed. Its number would go
// to a serial port or a socket, and with it whatever a library prints.
void FillClosedStreams();

// Ignores the signals that would end or suspend the process while axes run.
void IgnoreStraySignals();

}  // namespace actuator

#endif  // ACTUATORD_SERVER_HOST_PROCESS_H_
