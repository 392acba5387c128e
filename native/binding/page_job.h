#pragma once

#include <napi.h>

#include <functional>

namespace hugepages::binding {

// Runs `work` on the thread pool, keeping `view` alive, and resolves to its errno.
class PageJob : public Napi::AsyncWorker {
 public:
  static Napi::Promise Start(const Napi::Value& view, std::function<int()> work) {
    auto* job = new PageJob(view, std::move(work));
    job->Queue();
    return job->deferred_.Promise();
  }

 private:
  PageJob(const Napi::Value& view, std::function<int()> work)
      : AsyncWorker(view.Env(), "hugepages"),
        view_(Napi::Persistent(view.As<Napi::Object>())),
        work_(std::move(work)),
        deferred_(view.Env()) {}

  void Execute() override { error_ = work_(); }
  // It fails only in a worker that is being terminated, where nobody waits.
  void OnOK() override {
    napi_value error = nullptr;
    if (napi_create_int32(Env(), error_, &error) == napi_ok) deferred_.Resolve(error);
  }

  Napi::ObjectReference view_;
  std::function<int()> work_;
  Napi::Promise::Deferred deferred_;
  int error_ = 0;
};

}  // namespace hugepages::binding
