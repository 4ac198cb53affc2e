cmake_minimum_required(VERSION 3.16)
project(cmts_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Alarms.msg
  msg/Corrections.msg
  msg/Ionosphere.msg
  msg/KeplerEphemeris.msg
  msg/Multipath.msg
  msg/Navigation.msg
  msg/Observations.msg
  msg/RtkStatus.msg
  msg/SignalFlag.msg
  msg/Solution.msg
  msg/StateEphemeris.msg
  msg/Verdicts.msg
  DEPENDENCIES std_msgs
)

# CMake refuses to export an include folder that lies in the source tree, as NumPy's does when it is in .env/.
set(bindings ${PROJECT_NAME}__rosidl_generator_py)
if(TARGET ${bindings})
  get_property(folders TARGET ${bindings} PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
  list(TRANSFORM folders REPLACE "^/.*/numpy/.*$" "$<BUILD_INTERFACE:\\0>")
  set_property(TARGET ${bindings} PROPERTY INTERFACE_INCLUDE_DIRECTORIES ${folders})
endif()

# ament_python_install_package() clashes with messages in a package of the same name, so the Python tree is
# installed beside them as plain files. The definitions go with it, for reading and writing bags.
ament_get_python_install_dir(python_dir)
install(DIRECTORY cmts_ros/ DESTINATION "${python_dir}/cmts_ros"
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)
install(DIRECTORY msg/ DESTINATION "${python_dir}/cmts_ros/messages/msg")
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME})

# Installs a program that calls `function` of `module` with `argument`.
function(add_program name destination module function argument)
  configure_file(tools/program.py.in "programs/${name}" @ONLY)
  install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/programs/${name}" DESTINATION "${destination}")
endfunction()

add_program(cmts bin cmts_ros.cli main "")
foreach(node driver detector positioning forecast)
  add_program(${node} lib/${PROJECT_NAME} cmts_ros.nodes main "\"${node}\"")
endforeach()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
