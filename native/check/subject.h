// A forked process that performs requests on its own memory, and does nothing else.
#pragma once

#include <sys/types.h>

#include "check/operations.h"

namespace hugepages::check {

class Subject {
 public:
  // Forks. `files` are those that the caller has open. Throws std::system_error when there can be no new process.
  explicit Subject(const OpenFiles& files = {});
  // Returns once the process and its children have ended, and their memory is free.
  ~Subject();
  Subject(const Subject&) = delete;
  Subject& operator=(const Subject&) = delete;

  pid_t pid() const { return pid_; }
  // Its descendant that was forked last, or itself.
  pid_t youngest() const { return youngest_; }

  // Waits until the process, or with `for_child` its youngest descendant, has performed the request.
  // A process that has been killed answers ESRCH, as unavailable.
  Outcome Call(const Request& request);

 private:
  pid_t pid_;
  pid_t youngest_;
  int channel_;
};

}  // namespace hugepages::check
