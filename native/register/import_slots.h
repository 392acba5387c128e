#pragma once

#include <string_view>
#include <vector>

#include "os/range.h"

namespace hugepages::transparent {

// The slots through which one loaded program or library calls functions of other libraries.
class ImportSlots {
 public:
  // Those of the object that has `address` in it.
  explicit ImportSlots(const void* address);

  // A function has a slot for calls, one for its address, both or none.
  std::vector<void**> Find(std::string_view function) const;

 private:
  struct Slot {
    std::string_view function;
    void** address;
  };

  std::vector<Slot> slots_;
};

// Writes a pointer that the loader may have made read-only, such as an import slot or an entry of a virtual table.
// Other threads see the old value or the new one.
bool Overwrite(void** slot, void* value);

}  // namespace hugepages::transparent
