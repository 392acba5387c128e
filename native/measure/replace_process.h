#pragma once

#include <string>
#include <vector>

namespace hugepages::measure {

// Runs `command` in place of this process, as execvp(3) does, without what Node has changed of the signals and the
// standard streams. Returns only on failure, with errno; the process is then fit only to say so and exit.
int ReplaceProcess(std::vector<std::string> command);

}  // namespace hugepages::measure
