#include "alloc/isolated_smaps.h"

namespace hugepages::alloc {

std::string ReadIsolatedSmaps(Os& os, Range range) {
  // Mappings with different read-ahead hints stay apart, and the hint means next to nothing for anonymous memory.
  if (os.Advise(range, Advice::kRandom) != 0) return {};
  std::string text = os.ReadFile("/proc/self/smaps");
  os.Advise(range, Advice::kNormal);
  return text;
}

}  // namespace hugepages::alloc
