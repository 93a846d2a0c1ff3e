# The page is built in, as raw string literals.
foreach(kind html css js)
  file(READ page/page.${kind} page_${kind})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS page/page.${kind})
endforeach()
configure_file(page/page.h.in generated/apps/gateway/page.h @ONLY)

cryptogen_layer(gateway
  SOURCES answer.cpp calls.cpp delivery.cpp fields.cpp forecast.cpp formats.cpp gateway.cpp job.cpp
          messages.cpp ordered_body.cpp origins.cpp output.cpp own_replies.cpp reply.cpp
          response.cpp shared_client.cpp tokens.cpp tools.cpp
  PUBLIC cryptogen::cryptogen cryptogen_http cryptogen_text nlohmann_json::nlohmann_json)
target_include_directories(cryptogen_gateway PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)
# Its time goes into the layers, and JSON is slow to optimise.
target_compile_options(cryptogen_gateway PRIVATE -O0)
