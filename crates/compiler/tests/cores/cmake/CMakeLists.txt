# Three users of a generated library. MODEL is its folder, which also holds the test's case.h.
cmake_minimum_required(VERSION 3.13)
project(users C CXX)
set(CMAKE_C_STANDARD 99)
set(CMAKE_CXX_STANDARD 11)
add_compile_options(-O2 -Wall -Wextra -Wpedantic -Werror)

add_subdirectory(${MODEL} limbic)
add_executable(c ../../firmware/c/stream.c)
target_compile_definitions(c PRIVATE WITH_LIBC)
target_link_libraries(c PRIVATE limbic::model)
add_executable(cpp headsets.cpp)
target_link_libraries(cpp PRIVATE limbic::model)

# Only what the Arduino layout holds.
set(ARDUINO ${MODEL}/arduino/LimbicModel)
file(GLOB_RECURSE ARCHIVE ${ARDUINO}/src/*.a)
add_executable(sketch sketch.cpp)
target_include_directories(sketch PRIVATE ${ARDUINO}/src ${ARDUINO}/examples/Stream)
target_link_libraries(sketch PRIVATE ${ARCHIVE})
