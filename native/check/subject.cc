#include "check/subject.h"

#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <list>
#include <system_error>

namespace hugepages::check {
namespace {

struct Reply {
  Outcome outcome;
  pid_t youngest = 0;
};

template <typename Message>
bool Send(int channel, const Message& message) {
  return TEMP_FAILURE_RETRY(send(channel, &message, sizeof message, MSG_NOSIGNAL)) == sizeof message;
}

template <typename Message>
bool Receive(int channel, Message& message) {
  return TEMP_FAILURE_RETRY(recv(channel, &message, sizeof message, 0)) == sizeof message;
}

// "The child" is the one forked last, which may be a child's child.
Outcome Dispatch(Request request, Operations& operations, std::list<Subject>& children) {
  if (request.for_child || request.op == Op::kReap) {
    if (children.empty()) return {ECHILD};
    Subject& child = children.back();
    request.for_child = child.youngest() != child.pid();
    if (request.for_child || request.op != Op::kReap) return child.Call(request);
    children.pop_back();
    return {};
  }
  if (request.op != Op::kFork) return operations.Perform(request);
  try {
    children.emplace_back(operations.files());
    return {};
  } catch (const std::system_error& error) {
    return {error.code().value(), 0, true};
  }
}

void Serve(int channel, const OpenFiles& files) {
  Operations operations(files);
  std::list<Subject> children;
  for (Request request; Receive(channel, request);) {
    const Outcome outcome = Dispatch(request, operations, children);
    if (!Send(channel, Reply{outcome, children.empty() ? getpid() : children.back().youngest()})) break;
  }
  operations.Unpin();
}

}  // namespace

Subject::Subject(const OpenFiles& files) {
  int ends[2];
  if (socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends) != 0) {
    throw std::system_error(errno, std::generic_category(), "socketpair");
  }
  youngest_ = pid_ = fork();
  const int fork_error = errno;
  if (pid_ == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    close(ends[0]);
    Serve(ends[1], files);
    _exit(0);
  }
  close(ends[1]);
  channel_ = ends[0];
  if (pid_ < 0) {
    close(channel_);
    throw std::system_error(fork_error, std::generic_category(), "fork");
  }
}

Subject::~Subject() {
  shutdown(channel_, SHUT_RDWR);  // Later children hold copies of this end, so closing it would not be enough.
  close(channel_);
  TEMP_FAILURE_RETRY(waitpid(pid_, nullptr, 0));
}

Outcome Subject::Call(const Request& request) {
  Reply reply;
  if (!Send(channel_, request) || !Receive(channel_, reply)) return {ESRCH, 0, true};
  youngest_ = reply.youngest;
  return reply.outcome;
}

}  // namespace hugepages::check
