#include "apps/batch/results.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <utility>

#include "apps/gateway/answer.h"
#include "base/text/bounded_json.h"
#include "base/text/text.h"
#include "base/text/utf8.h"

namespace cryptogen::batch {
namespace {

namespace fs = std::filesystem;
using gateway::Json;

constexpr int kOk = 200;

// A kill can leave any start of one of our own lines.
std::string_view without_cut_line(std::string_view contents) {
  constexpr std::string_view kStart = R"({"id":"batch_req_)";
  const std::string_view last = contents.substr(contents.rfind('\n') + 1);
  const bool is_ours = last.starts_with(kStart) || kStart.starts_with(last);
  return is_ours && !Json::accept(last) ? contents.substr(0, contents.size() - last.size())
                                        : contents;
}

nlohmann::json result_on(std::string_view line) try {
  nlohmann::json result = text::parse_bounded(line);
  return result.contains("custom_id") && result.contains("response") ? result : nullptr;
} catch (const InputError&) {
  return nullptr;
}

}  // namespace

Results::Results(const fs::path& path) : path_(path == "-" ? "/dev/stdout" : path) {
  open(path_, O_CREAT);
  if (path == "-" || !os::is_file(path_)) return;
  const std::string contents = text::read_bytes(path_);
  const std::string answers = answers_in(contents);
  if (answers == contents) return;

  // The old file stays whole, and locked, until the new one takes its place.
  const std::optional<os::Descriptor> old = std::move(file_);
  const fs::path target = fs::canonical(path_);
  const fs::path draft = fs::path(target) += ".draft-" + gateway::random_id();
  open(draft, O_CREAT | O_EXCL);
  write(answers);
  fs::permissions(draft, fs::status(target).permissions());
  fs::rename(draft, target);
}

std::string Results::answers_in(std::string_view contents) {
  std::string answers;
  for_each_line(
      text::decode_text(without_cut_line(contents), path_.native()), [&](size_t number, auto line) {
        nlohmann::json result = result_on(line);
        if (result.is_null()) {
          throw InputError(
              about(fmt::format("line {} is not a batch's result; name another file", number)));
        }
        const nlohmann::json& response = result["response"];
        if (!result["custom_id"].is_string() || !response.contains("status_code") ||
            response["status_code"] != kOk) {
          return;
        }
        answered_.insert(result["custom_id"].get<std::string>());
        answers.append(line) += '\n';
      });
  return answers;
}

// The results are plain text, so a new file is its owner's alone.
void Results::open(const fs::path& path, int flags) {
  const os::Descriptor& file = file_.emplace(path, O_WRONLY | O_APPEND | flags, 0600);
  if (!file) throw InputError(about(os::last_error()));
  if (os::is_file(path) && flock(file.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    throw InputError(about("another batch is writing it"));
  }
}

void Results::add_answer(const Request& request, const Json& body) {
  add(request, kOk, body, nullptr);
}

std::string Results::add_error(const Request& request, const std::exception& error) {
  const http::Response refusal = gateway::failure(error);
  Json body = Json::parse(refusal.body);
  Json& details = body["error"];
  std::string message = fmt::format("line {}: {}", request.line, error.what());
  add(request, refusal.status, body,
      {{"code", details["code"].is_null() ? details["type"] : details["code"]},
       {"message", message},
       {"line", request.line}});
  return message;
}

void Results::add(const Request& request, int status, const Json& body, const Json& error) {
  const std::string id = gateway::random_id();
  const Json result{
      {"id", "batch_req_" + id},
      {"custom_id", request.custom_id ? Json(*request.custom_id) : Json()},
      {"response", {{"status_code", status}, {"request_id", "req_" + id}, {"body", body}}},
      {"error", error}};
  const std::scoped_lock lock(mutex_);
  write(gateway::text_of(result) + '\n');
}

void Results::write(std::string_view bytes) const {
  const int file = file_ ? file_->get() : -1;
  while (!bytes.empty()) {
    const ssize_t written = ::write(file, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) throw Error(about(os::last_error()));
    if (written > 0) bytes.remove_prefix(static_cast<size_t>(written));
  }
  // A pipe or a terminal has no disk.
  if (fdatasync(file) != 0 && errno != EINVAL) throw Error(about(os::last_error()));
}

std::string Results::about(std::string_view fault) const {
  return fmt::format("{}: {}", text::printable(path_.native()), fault);
}

}  // namespace cryptogen::batch
