# The development build: the addon and the tests of its core, under a sanitizer. binding.gyp builds what ships.
cmake_minimum_required(VERSION 3.20)
project(hugepages CXX)

set(SANITIZE "address,undefined" CACHE STRING "What to pass to -fsanitize")
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-Wall -Wextra -Werror -fno-omit-frame-pointer -fsanitize=${SANITIZE} -fno-sanitize-recover=all)
# Node has no run-time type information, which that check needs.
add_compile_options(-fno-sanitize=vptr)
add_link_options(-fsanitize=${SANITIZE})
find_package(Threads REQUIRED)

file(GLOB core_sources CONFIGURE_DEPENDS native/os/*.cc native/alloc/*.cc native/register/heap_callers.cc)
add_library(core OBJECT ${core_sources})
target_include_directories(core PUBLIC native)
target_link_libraries(core PUBLIC Threads::Threads)

file(GLOB test_sources CONFIGURE_DEPENDS test/native/*.cc)
add_executable(core_tests ${test_sources})
target_link_libraries(core_tests PRIVATE core)

file(GLOB_RECURSE addon_sources CONFIGURE_DEPENDS native/*.cc)
list(REMOVE_ITEM addon_sources ${core_sources})
add_library(hugepages SHARED ${addon_sources})
# cmake-js supplies Node-API's headers. uv.h comes with Node itself.
execute_process(COMMAND node -p "path.join(process.execPath, '../../include/node')"
                OUTPUT_VARIABLE node_headers OUTPUT_STRIP_TRAILING_WHITESPACE)
target_include_directories(hugepages SYSTEM PRIVATE ${CMAKE_JS_INC} ${node_headers})
target_compile_definitions(hugepages PRIVATE NAPI_VERSION=8 NAPI_CPP_EXCEPTIONS NODE_ADDON_API_CPP_EXCEPTIONS_ALL
                           NODE_ADDON_API_DISABLE_DEPRECATED NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS)
target_link_libraries(hugepages PRIVATE core ${CMAKE_DL_LIBS})
target_link_options(hugepages PRIVATE -Wl,-z,nodelete)
# node-gyp-build finds it here when HUGEPAGES_PREBUILD names the build folder.
set_target_properties(hugepages PROPERTIES PREFIX "" SUFFIX ".node"
                      LIBRARY_OUTPUT_DIRECTORY "${CMAKE_BINARY_DIR}/build/Release")
