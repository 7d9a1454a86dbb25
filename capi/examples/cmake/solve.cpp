// Solves a model file and prints its columns: solve MODEL [SETTING VALUE]...
#include <iostream>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include <peaceman.h>

namespace {

void check(int32_t code) {
  if (code != PEACEMAN_OK) throw std::runtime_error(peaceman_last_error());
}

// Calls a function that makes a handle, and frees the handle at the end of its scope.
template <class Handle, class Make, class Source>
auto own(Make make, Source source, int32_t (*release)(Handle *)) {
  Handle *handle;
  check(make(source, &handle));
  return std::unique_ptr<Handle, decltype(release)>(handle, release);
}

// Asks for a text's size, and then for the text.
template <class Get, class Handle, class Key>
std::string text(Get get, const Handle &handle, Key key) {
  int64_t size;
  check(get(handle.get(), key, nullptr, 0, &size));
  std::vector<char> buffer(size);
  check(get(handle.get(), key, buffer.data(), size, nullptr));
  return buffer.data();
}

int32_t report(const peaceman_progress *progress, void *) noexcept {
  double gap;
  if (peaceman_progress_get_number(progress, "gap", &gap) == PEACEMAN_OK) {
    std::clog << "gap " << gap << '\n';
  }
  return 0;
}

void warn(const std::string &warnings) {
  if (!warnings.empty()) std::clog << warnings << '\n';
}

bool solve(const char *path, const std::vector<const char *> &settings) {
  const auto model = own(peaceman_model_read, path, peaceman_model_free);
  warn(text(peaceman_model_get_text, model, "warnings"));

  const auto solver = own(peaceman_solver_new, model.get(), peaceman_solver_free);
  for (size_t i = 0; i < settings.size(); i += 2) {
    check(peaceman_solver_set_text(solver.get(), settings[i], settings[i + 1]));
  }
  check(peaceman_solver_set_callback(solver.get(), report, nullptr, 1.0));

  const auto solution = own(peaceman_solver_solve, solver.get(), peaceman_solution_free);
  warn(text(peaceman_solution_get_text, solution, "warnings"));
  const std::string status = text(peaceman_solution_get_text, solution, "status");
  std::cout << "status " << status << '\n';
  if (status != "optimal") return false;

  double objective;
  check(peaceman_solution_get_number(solution.get(), "objective", &objective));
  std::cout << "objective " << objective << '\n';

  int64_t rows, columns;
  check(peaceman_model_get_size(model.get(), &rows, &columns));
  std::vector<double> x(columns);
  check(peaceman_solution_get_vector(solution.get(), "x", x.data(), columns));
  for (int64_t j = 0; j < columns; ++j) {
    std::cout << text(peaceman_model_get_column_name, model, j) << ' ' << x[j] << '\n';
  }
  return true;
}

} // namespace

int main(int argc, char **argv) {
  if (argc < 2 || argc % 2 != 0) {
    std::cerr << "usage: solve MODEL [SETTING VALUE]...\n";
    return 2;
  }
  try {
    return solve(argv[1], {argv + 2, argv + argc}) ? 0 : 1;
  } catch (const std::exception &error) {
    std::cerr << "error: " << error.what() << '\n';
    return 2;
  }
}
