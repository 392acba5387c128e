#pragma once

#include "register/buffer_memory.h"

namespace hugepages::transparent {

// Points the virtual table that all of Node's ArrayBuffer allocators share at `memory`. `instance` is one of them.
// False, with nothing changed, if it is not laid out as expected. To be called once.
bool HookNodeAllocator(void* instance, BufferMemory& memory, bool zero_fills);

// Whether this thread is allocating an ArrayBuffer. That may be sparse, unlike what else Node asks malloc for.
bool IsInNodeAllocator();

}  // namespace hugepages::transparent
