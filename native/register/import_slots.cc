#include "register/import_slots.h"

#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

namespace hugepages::transparent {
namespace {

// Tables of function pointers, which a library inside Node may keep, have another type and are left alone.
#if defined(__x86_64__)
constexpr unsigned kCallSlot = R_X86_64_JUMP_SLOT;
constexpr unsigned kAddressSlot = R_X86_64_GLOB_DAT;
#else
constexpr unsigned kCallSlot = R_AARCH64_JUMP_SLOT;
constexpr unsigned kAddressSlot = R_AARCH64_GLOB_DAT;
#endif

struct LoadedObject {
  uintptr_t sought = 0;
  uintptr_t base = 0;
  const Elf64_Dyn* dynamic = nullptr;
  // What the loader made read-only once it had filled it in.
  Range sealed;
  // Of the segment that has `sought` in it.
  int protection = PROT_NONE;
};

LoadedObject ObjectAround(const void* address) {
  const auto visit = [](dl_phdr_info* info, size_t, void* result) {
    LoadedObject object = *static_cast<LoadedObject*>(result);
    bool has_sought = false;
    object.base = info->dlpi_addr;
    for (const auto* header = info->dlpi_phdr; header < info->dlpi_phdr + info->dlpi_phnum; header++) {
      const Range segment{info->dlpi_addr + header->p_vaddr, header->p_memsz};
      if (header->p_type == PT_DYNAMIC) object.dynamic = static_cast<const Elf64_Dyn*>(segment.pointer());
      if (header->p_type == PT_GNU_RELRO) object.sealed = segment;
      if (header->p_type != PT_LOAD || !segment.Contains({object.sought, 1})) continue;
      has_sought = true;
      object.protection = PROT_READ | ((header->p_flags & PF_W) != 0 ? PROT_WRITE : 0) |
                          ((header->p_flags & PF_X) != 0 ? PROT_EXEC : 0);
    }
    if (has_sought) *static_cast<LoadedObject*>(result) = object;
    return has_sought ? 1 : 0;
  };
  LoadedObject object;
  object.sought = reinterpret_cast<uintptr_t>(address);
  dl_iterate_phdr(visit, &object);
  return object;
}

uintptr_t ValueOf(const LoadedObject& object, int64_t tag) {
  for (const Elf64_Dyn* entry = object.dynamic; entry->d_tag != DT_NULL; entry++) {
    if (entry->d_tag == tag) return entry->d_un.d_val;
  }
  return 0;
}

// glibc adds the load address to these entries, and musl does not.
template <typename Entry>
const Entry* TableOf(const LoadedObject& object, int64_t tag) {
  const uintptr_t value = ValueOf(object, tag);
  return reinterpret_cast<const Entry*>(value < object.base ? object.base + value : value);
}

}  // namespace

ImportSlots::ImportSlots(const void* address) {
  const LoadedObject object = ObjectAround(address);
  if (object.dynamic == nullptr) return;
  const auto* symbols = TableOf<Elf64_Sym>(object, DT_SYMTAB);
  const auto* names = TableOf<char>(object, DT_STRTAB);
  const auto gather = [&](int64_t table_tag, int64_t bytes_tag, size_t skipped) {
    const auto* table = TableOf<Elf64_Rela>(object, table_tag);
    for (size_t index = skipped; index < ValueOf(object, bytes_tag) / sizeof *table; index++) {
      const auto type = ELF64_R_TYPE(table[index].r_info);
      if (type != kCallSlot && type != kAddressSlot) continue;
      slots_.push_back({names + symbols[ELF64_R_SYM(table[index].r_info)].st_name,
                        reinterpret_cast<void**>(object.base + table[index].r_offset)});
    }
  };
  gather(DT_JMPREL, DT_PLTRELSZ, 0);
  // The first ones, which are most of them, name no symbol.
  gather(DT_RELA, DT_RELASZ, ValueOf(object, DT_RELACOUNT));
}

std::vector<void**> ImportSlots::Find(std::string_view function) const {
  std::vector<void**> found;
  for (const Slot& slot : slots_) {
    if (slot.function == function) found.push_back(slot.address);
  }
  return found;
}

bool Overwrite(void** slot, void* value) {
  const LoadedObject object = ObjectAround(slot);
  const auto page_bytes = static_cast<size_t>(sysconf(_SC_PAGESIZE));
  const Range page{AlignDown(object.sought, page_bytes), page_bytes};
  // The loader seals only up to the last whole page.
  const bool is_sealed = page.start >= AlignDown(object.sealed.start, page_bytes) && page.end() <= object.sealed.end();
  const int kept = is_sealed ? PROT_READ : object.protection;
  if (object.dynamic == nullptr || mprotect(page.pointer(), page.bytes, kept | PROT_WRITE) != 0) return false;
  __atomic_store_n(slot, value, __ATOMIC_RELEASE);
  mprotect(page.pointer(), page.bytes, kept);
  return true;
}

}  // namespace hugepages::transparent
