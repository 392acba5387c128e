// The `measure` section. lib/measure/native.ts has its types. A C++ exception becomes a JavaScript one.
#include <unistd.h>

#include <cmath>

#include "binding/sections.h"
#include "measure/access.h"
#include "measure/replace_process.h"
#include "measure/scratch.h"
#include "measure/system.h"

namespace hugepages::binding {
namespace {

using measure::Backing;
using measure::Words;

constexpr uint64_t kMostBytes = uint64_t{1} << 40;

template <typename Integer = uint32_t>
Integer IntegerArgument(const Napi::Value& value, uint64_t least = 0, uint64_t most = UINT32_MAX) {
  const double number = value.IsNumber() ? value.As<Napi::Number>().DoubleValue() : NAN;
  if (number >= static_cast<double>(least) && number <= static_cast<double>(most) && number == std::floor(number)) {
    return static_cast<Integer>(number);
  }
  throw Napi::RangeError::New(value.Env(), "A count or size is not a whole number within its range");
}

size_t BytesArgument(const Napi::Value& value) { return IntegerArgument<size_t>(value, 1, kMostBytes); }

template <typename Element>
Napi::TypedArrayOf<Element> ArrayArgument(const Napi::Value& value, napi_typedarray_type type) {
  if (!value.IsTypedArray() || value.As<Napi::TypedArray>().TypedArrayType() != type) {
    throw Napi::TypeError::New(value.Env(), "An argument is not the right kind of typed array");
  }
  return value.As<Napi::TypedArrayOf<Element>>();
}

Words WordsArgument(const Napi::Value& value) {
  auto array = ArrayArgument<int32_t>(value, napi_int32_array);
  return {reinterpret_cast<uint32_t*>(array.Data()), array.ElementLength()};
}

template <typename Number>
Napi::Value ToNumber(const Napi::CallbackInfo& info, Number number) {
  return Napi::Number::New(info.Env(), static_cast<double>(number));
}

Napi::Value Chase(const Napi::CallbackInfo& info) {
  return ToNumber(info, measure::Chase(WordsArgument(info[0]), IntegerArgument(info[1])));
}

template <uint32_t (*Loop)(Words, uint32_t, uint32_t)>
Napi::Value SeededLoop(const Napi::CallbackInfo& info) {
  return ToNumber(info, Loop(WordsArgument(info[0]), IntegerArgument(info[1]), IntegerArgument(info[2])));
}

Napi::Value Sum(const Napi::CallbackInfo& info) { return ToNumber(info, measure::Sum(WordsArgument(info[0]))); }

// Takes the arrays as arguments: reading them from a list could run a getter that detaches an earlier one.
Napi::Value SumAcross(const Napi::CallbackInfo& info) {
  std::vector<Words> arrays(info.Length());
  for (size_t index = 0; index < arrays.size(); index++) arrays[index] = WordsArgument(info[index]);
  return ToNumber(info, measure::SumAcross(arrays));
}

Napi::Value ThreadCpuNs(const Napi::CallbackInfo& info) { return ToNumber(info, measure::ThreadCpuNs()); }

Napi::Value ThreadFaults(const Napi::CallbackInfo& info) { return ToNumber(info, measure::ThreadFaults()); }

Napi::Value OpenCounter(const Napi::CallbackInfo& info) {
  return ToNumber(info, measure::OpenCounter(IntegerArgument(info[0]), IntegerArgument(info[1])));
}

Napi::Function FunctionArgument(const Napi::Value& value) {
  if (!value.IsFunction()) throw Napi::TypeError::New(value.Env(), "The work must be a function");
  return value.As<Napi::Function>();
}

Napi::Value WhilePinned(const Napi::CallbackInfo& info) {
  const measure::ScopedPin pin;
  return FunctionArgument(info[0]).Call({Napi::Boolean::New(info.Env(), pin.pinned())});
}

Napi::Value WhileThpDisabled(const Napi::CallbackInfo& info) {
  const measure::ScopedThpDisable disabled;
  return FunctionArgument(info[0]).Call({});
}

Napi::Value ReplaceProcess(const Napi::CallbackInfo& info) {
  std::vector<std::string> command(info.Length());
  for (size_t index = 0; index < command.size(); index++) command[index] = info[index].ToString();
  return ToNumber(info, measure::ReplaceProcess(std::move(command)));
}

Napi::Value AwaitExit(const Napi::CallbackInfo& info) {
  const auto usage =
      measure::AwaitExit(IntegerArgument<pid_t>(info[0], 1, INT32_MAX), IntegerArgument<int>(info[1], 0, INT32_MAX));
  if (!usage) return info.Env().Undefined();
  auto result = Napi::Object::New(info.Env());
  result.Set("peakRssBytes", ToNumber(info, usage->peak_rss_bytes));
  result.Set("faults", ToNumber(info, usage->faults));
  result.Set("userNs", ToNumber(info, usage->user_ns));
  result.Set("systemNs", ToNumber(info, usage->system_ns));
  return result;
}

class ScratchObject : public Napi::ObjectWrap<ScratchObject> {
 public:
  explicit ScratchObject(const Napi::CallbackInfo& info) : ObjectWrap(info), scratch_(Map(info)) {}

  static Napi::Function Define(Napi::Env env) {
    return DefineClass(
        env, "Scratch",
        {InstanceMethod("address", &ScratchObject::Address), InstanceMethod("touch", &ScratchObject::Touch),
         InstanceMethod("touchTimed", &ScratchObject::TouchTimed), InstanceMethod("populate", &ScratchObject::Populate),
         InstanceMethod("collapse", &ScratchObject::Collapse),
         InstanceMethod("forkAndTouch", &ScratchObject::ForkAndTouch), InstanceMethod("unmap", &ScratchObject::Unmap)});
  }

 private:
  static measure::Scratch Map(const Napi::CallbackInfo& info) {
    const size_t bytes = BytesArgument(info[0]);
    const auto huge_page_bytes = IntegerArgument<size_t>(info[1], getpagesize(), kMostBytes);
    if ((huge_page_bytes & (huge_page_bytes - 1)) != 0 || bytes % huge_page_bytes != 0) {
      throw Napi::RangeError::New(info.Env(), "The size must be a whole number of huge pages");
    }
    const auto backing = IntegerArgument<uint8_t>(info[2], 0, static_cast<uint8_t>(Backing::kHugetlb));
    return {bytes, huge_page_bytes, static_cast<Backing>(backing)};
  }

  Napi::Value Address(const Napi::CallbackInfo& info) {
    return Napi::BigInt::New(info.Env(), uint64_t{scratch_.address()});
  }

  void Touch(const Napi::CallbackInfo& info) { scratch_.Touch(BytesArgument(info[0])); }

  void TouchTimed(const Napi::CallbackInfo& info) {
    auto latencies = ArrayArgument<double>(info[1], napi_float64_array);
    scratch_.TouchTimed(BytesArgument(info[0]), latencies.Data(), latencies.ElementLength());
  }

  Napi::Value Populate(const Napi::CallbackInfo& info) { return Napi::Boolean::New(info.Env(), scratch_.Populate()); }

  Napi::Value Collapse(const Napi::CallbackInfo& info) { return Napi::Boolean::New(info.Env(), scratch_.Collapse()); }

  Napi::Value ForkAndTouch(const Napi::CallbackInfo& info) {
    const measure::ForkCost cost = scratch_.ForkAndTouch(BytesArgument(info[0]));
    auto result = Napi::Object::New(info.Env());
    result.Set("forkNs", ToNumber(info, cost.fork_ns));
    result.Set("writeNs", ToNumber(info, cost.write_ns));
    return result;
  }

  void Unmap(const Napi::CallbackInfo& /*info*/) { scratch_.Unmap(); }

  measure::Scratch scratch_;
};

Napi::Object MakeSection(Napi::Env env) {
  auto section = Napi::Object::New(env);
  section.Set("chase", Napi::Function::New<Chase>(env));
  section.Set("readRandom", Napi::Function::New<SeededLoop<measure::ReadRandom>>(env));
  section.Set("updateRandom", Napi::Function::New<SeededLoop<measure::UpdateRandom>>(env));
  section.Set("sum", Napi::Function::New<Sum>(env));
  section.Set("sumAcross", Napi::Function::New<SumAcross>(env));
  section.Set("threadCpuNs", Napi::Function::New<ThreadCpuNs>(env));
  section.Set("threadFaults", Napi::Function::New<ThreadFaults>(env));
  section.Set("openCounter", Napi::Function::New<OpenCounter>(env));
  section.Set("whilePinned", Napi::Function::New<WhilePinned>(env));
  section.Set("whileThpDisabled", Napi::Function::New<WhileThpDisabled>(env));
  section.Set("replaceProcess", Napi::Function::New<ReplaceProcess>(env));
  section.Set("awaitExit", Napi::Function::New<AwaitExit>(env));
  section.Set("Scratch", ScratchObject::Define(env));
  return section;
}

const Section kSection("measure", MakeSection);

}  // namespace
}  // namespace hugepages::binding
