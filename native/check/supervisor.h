// Runs scenarios for lib/check/running/runner.ts, each in a new fork of this process.
//
// Commands are lines, and each is answered by one line of JSON. Addresses are offsets in the arena.
//   begin ARENA_BYTES ALIGNMENT    forks the subject                  {pid, base}
//   step parent|child OP OFFSET LENGTH ARGUMENT DESTINATION FILE FILE_OFFSET [DIRECTORY]
//                                  mark, perform, observe             as observe
//   mark                           reads the counters                 {}
//   observe                        reads them again, and smaps        {error, signal, unavailable, counters, noise,
//                                                                      mappings, childPid, childMappings}
//   end                            ends the subject                   {}
#pragma once

namespace hugepages::check {

// Serves until the commands end. It changes the process's memory policy and CPU affinity, so the
// process should exist for nothing else. Throws std::exception.
void Supervise(int commands, int answers);

}  // namespace hugepages::check
