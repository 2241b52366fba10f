cmake_minimum_required(VERSION 3.21)
project(meshpoll VERSION 0.1.0 LANGUAGES C CXX)

option(MESHPOLL_PROGRAMS "Build the example and the tests' scenario" ${PROJECT_IS_TOP_LEVEL})
option(MESHPOLL_STRICT "Make warnings errors, except in generated code" OFF)

# Newer protobufs must be found by their own config files, which Debian's lacks.
find_package(Protobuf CONFIG QUIET)
if(NOT Protobuf_FOUND)
  find_package(Protobuf REQUIRED)
endif()
find_package(gRPC CONFIG REQUIRED)
find_package(Threads REQUIRED)

cmake_path(SET proto_root NORMALIZE "${PROJECT_SOURCE_DIR}/../../proto")
set(generated "${PROJECT_BINARY_DIR}/generated")
foreach(name spec study overview optimizer)
  list(APPEND protos "${proto_root}/meshpoll/v1/${name}.proto")
  list(APPEND messages "${generated}/meshpoll/v1/${name}.pb.cc" "${generated}/meshpoll/v1/${name}.pb.h")
endforeach()
add_custom_command(
  OUTPUT ${messages}
  COMMAND "${CMAKE_COMMAND}" -E make_directory "${generated}"
  COMMAND protobuf::protoc "--proto_path=${proto_root}" "--cpp_out=${generated}" ${protos}
  DEPENDS ${protos}
  VERBATIM)

add_library(meshpoll_messages STATIC ${messages})
target_compile_features(meshpoll_messages PUBLIC cxx_std_17)
target_include_directories(meshpoll_messages SYSTEM PUBLIC "${generated}")
target_link_libraries(meshpoll_messages PUBLIC protobuf::libprotobuf)
# The generated files have static names in common, so they cannot be compiled as one.
set_target_properties(meshpoll_messages PROPERTIES UNITY_BUILD OFF)

if(MESHPOLL_STRICT)
  add_compile_options(-Wall -Wextra -Wpedantic -Werror)
endif()

add_library(meshpoll STATIC
  src/client.cpp src/convert.cpp src/leases.cpp src/point.cpp src/responses.cpp src/settings.cpp
  src/spec_json.cpp src/transport.cpp src/worker.cpp)
add_library(meshpoll::meshpoll ALIAS meshpoll)
target_include_directories(meshpoll PUBLIC include)
target_link_libraries(meshpoll PUBLIC meshpoll_messages PRIVATE gRPC::grpc++ Threads::Threads)

if(MESHPOLL_PROGRAMS)
  add_executable(example example/production_line.cpp)
  add_executable(scenario scenario/scenario.cpp)
  target_link_libraries(example PRIVATE meshpoll::meshpoll)
  target_link_libraries(scenario PRIVATE meshpoll::meshpoll)
endif()
