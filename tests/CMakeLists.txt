set(CRYPTOGEN_EVALUATION_DIR "" CACHE PATH
    "Evaluation data kept outside the repository; tests that need it are skipped without it")

add_library(cryptogen_test_support STATIC support/tiny_model.cpp)
target_include_directories(cryptogen_test_support PUBLIC ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(cryptogen_test_support PUBLIC cryptogen_family cryptogen_tokenizer)
cryptogen_warnings(cryptogen_test_support)

add_test(NAME layers COMMAND ${CMAKE_COMMAND} "-DLAYERS=${layers}" -DROOT=${PROJECT_SOURCE_DIR}
                             -P ${CMAKE_CURRENT_SOURCE_DIR}/layers.cmake)
add_test(NAME fmt_headers COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR}
                                  -P ${CMAKE_CURRENT_SOURCE_DIR}/fmt_headers.cmake)
set_tests_properties(layers fmt_headers PROPERTIES LABELS unit)

foreach(folder
    base net crypto/ot crypto/mpc crypto/he crypto/rlwe
    operators/nonlinear operators/linear operators/attention
    model grammar engine store protocol client cheating server apps/gateway apps/cli
    fuzz oracle scripts service)
  add_subdirectory(${folder})
endforeach()
