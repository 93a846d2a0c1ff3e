# cmake -DVENV=<folder> -DREQUIREMENTS=<file> -P Venv.cmake
# Makes a Python environment with those requirements, unless the folder already holds that one.
cmake_minimum_required(VERSION 3.22)

set(installed ${VENV}/requirements.txt)
execute_process(COMMAND ${CMAKE_COMMAND} -E compare_files ${REQUIREMENTS} ${installed}
                RESULT_VARIABLE outdated)
if(NOT outdated AND EXISTS ${VENV}/bin/python)
  return()
endif()

find_program(python python3 REQUIRED)
execute_process(COMMAND ${python} -m venv --clear ${VENV} COMMAND_ERROR_IS_FATAL ANY)
execute_process(COMMAND ${VENV}/bin/python -m pip install --quiet --requirement ${REQUIREMENTS}
                COMMAND_ERROR_IS_FATAL ANY)
# Copied last, so that an interrupted installation is not taken for a finished one.
file(COPY_FILE ${REQUIREMENTS} ${installed})
