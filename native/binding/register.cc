// The `register` section. lib/alloc/register-state.ts has its types and says what each function does.
#include "binding/alloc_core.h"
#include "binding/sections.h"
#include "binding/v8_api.h"
#include "register/hooks.h"

namespace hugepages::binding {
namespace {

Napi::Value Install(const Napi::CallbackInfo& info) {
  const bool huge = info[0].As<Napi::Boolean>();
  const bool zero_fills = info[1].As<Napi::Boolean>();
  if (!Core::is_open) throw Napi::Error::New(info.Env(), "The allocator must be opened first");
  auto outcome = transparent::Outcome::kUnexpectedRuntime;
  if (v8_api::IsAvailable()) {
    Core& core = Core::Get();
    outcome = transparent::Install(core.os, core.allocator,
                                   {v8_api::AnyFunction(), v8_api::BufferAllocator(), zero_fills}, huge);
  }
  return Napi::Number::New(info.Env(), static_cast<int>(outcome));
}

Napi::Value Usage(const Napi::CallbackInfo& info) {
  const auto usage = transparent::ReadUsage();
  if (!usage) return info.Env().Undefined();
  auto result = Napi::Object::New(info.Env());
  result.Set("heapBytes", static_cast<double>(usage->heap_bytes));
  result.Set("bufferBytes", static_cast<double>(usage->buffer_bytes));
  result.Set("advisedBytes", static_cast<double>(usage->advised_bytes));
  return result;
}

Napi::Object MakeSection(Napi::Env env) {
  auto section = Napi::Object::New(env);
  section.Set("install", Napi::Function::New<Install>(env));
  section.Set("usage", Napi::Function::New<Usage>(env));
  return section;
}

const Section kSection("register", MakeSection);

}  // namespace
}  // namespace hugepages::binding
