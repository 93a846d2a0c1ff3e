# A thin front for CMake. Each target first installs the Debian packages that it lacks.
#
#   make                     builds build/cryptogen
#   make run [PROMPT="..."]  also downloads GPT-2 and streams a private continuation
#   make chat                downloads SmolLM2-360M-Instruct and holds a private conversation;
#                            PROMPT="..." asks once, and CHAT_FLAGS="-c 512" takes less memory
#   make test                runs the tests; CTEST_FLAGS="-L unit" runs only the quick ones
#   make deb                 builds a Debian package in build/

BUILD ?= build
CHAT_FLAGS ?=
CMAKE_FLAGS ?=
CTEST_FLAGS ?=
PROMPT ?= Alan Turing theorized that computers would one day become

# The prompt is text. $(value) keeps make from expanding it, and it reaches the shell as a variable,
# never as part of a command. No other process inherits it, least of all the server.
unexport PROMPT
MAKEOVERRIDES =
run chat: export CRYPTOGEN_PROMPT := $(value PROMPT)

.PHONY: all run chat test deb clean
.NOTPARALLEL:

all:
	@scripts/install-packages build
	@scripts/build "$(BUILD)" cryptogen $(CMAKE_FLAGS)

run: all
	@exec env -u CRYPTOGEN_PROMPT "$(BUILD)/cryptogen" generate -p "$$CRYPTOGEN_PROMPT"

chat: all
	@exec env -u CRYPTOGEN_PROMPT "$(BUILD)/cryptogen" chat $(CHAT_FLAGS) \
	  $(if $(filter command,$(origin PROMPT)),-p "$$CRYPTOGEN_PROMPT")

test:
	@scripts/install-packages build test
	@scripts/build "$(BUILD)" all -DCRYPTOGEN_TESTS=ON $(CMAKE_FLAGS)
	@scripts/test "$(BUILD)" $(CTEST_FLAGS)

deb: all
	@scripts/install-packages deb
	cpack --config "$(BUILD)/CPackConfig.cmake"

clean:
	cmake --build "$(BUILD)" --target clean
