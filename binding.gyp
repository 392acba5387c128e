{
  "targets": [
    {
      "target_name": "hugepages",
      "sources": ["<!@(node scripts/native-sources.js)"],
      "include_dirs": ["native", "<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": [
        "NAPI_VERSION=8",
        "NAPI_CPP_EXCEPTIONS",
        "NODE_ADDON_API_CPP_EXCEPTIONS_ALL",
        "NODE_ADDON_API_DISABLE_DEPRECATED",
        "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"
      ],
      "cflags!": ["-fno-exceptions", "-O3"],
      "cflags_cc!": ["-fno-exceptions"],
      "cflags_cc": ["-std=gnu++17", "-O2", "-fvisibility=hidden", "-fplt", "-Wall", "-Wextra"],
      "libraries": ["-ldl"],
      "ldflags": ["-Wl,-z,nodelete"]
    }
  ]
}
