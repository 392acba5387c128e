#include "measure/replace_process.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>

namespace hugepages::measure {

int ReplaceProcess(std::vector<std::string> command) {
  if (command.empty()) return ENOENT;
  std::vector<char*> words;
  words.reserve(command.size() + 1);
  for (std::string& word : command) words.push_back(word.data());
  words.push_back(nullptr);

  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    fcntl(stream, F_SETFD, 0);
    fcntl(stream, F_SETFL, fcntl(stream, F_GETFL) & ~O_NONBLOCK);
  }
  // Node ignores these two, and exec would keep them ignored.
  for (const int ignored : {SIGPIPE, SIGXFSZ}) static_cast<void>(std::signal(ignored, SIG_DFL));
  sigset_t none;
  sigemptyset(&none);
  pthread_sigmask(SIG_SETMASK, &none, nullptr);

  execvp(words.front(), words.data());
  return errno;
}

}  // namespace hugepages::measure
