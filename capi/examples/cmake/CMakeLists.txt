# cmake -B build -DCMAKE_PREFIX_PATH=PREFIX && cmake --build build
cmake_minimum_required(VERSION 3.16)
project(solve LANGUAGES CXX)

find_package(PkgConfig REQUIRED)
pkg_check_modules(peaceman REQUIRED IMPORTED_TARGET peaceman)

add_executable(solve solve.cpp)
target_compile_features(solve PRIVATE cxx_std_17)
target_link_libraries(solve PRIVATE PkgConfig::peaceman)
