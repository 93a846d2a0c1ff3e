# cmake -DPROGRAM=<cryptogen> -DPAGE=<file> -P ManPage.cmake
# Writes the manual page and its .gz. Each command's part is its --help, so it cannot fall behind.
cmake_minimum_required(VERSION 3.22)

set(COMMANDS "")
foreach(command chat generate serve gateway batch perplexity bench tokenize)
  execute_process(COMMAND ${PROGRAM} ${command} --help OUTPUT_VARIABLE help COMMAND_ERROR_IS_FATAL ANY)
  string(STRIP "${help}" help)
  string(REPLACE "-" "\\-" help "${help}")
  string(APPEND COMMANDS ".SS ${command}\n.nf\n${help}\n.fi\n")
endforeach()
string(STRIP "${COMMANDS}" COMMANDS)

configure_file(${CMAKE_CURRENT_LIST_DIR}/../deploy/cryptogen.1.in ${PAGE} @ONLY)
execute_process(COMMAND gzip -9nkf ${PAGE} COMMAND_ERROR_IS_FATAL ANY)
