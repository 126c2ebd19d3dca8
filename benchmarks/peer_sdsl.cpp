// sdsl-lite's rmq_succinct_sct as a peer for peers.py.
#include <chrono>
#include <cstdint>
#include <fstream>
#include <iostream>
#include <vector>

#include <sdsl/rmq_support.hpp>

template <class T> std::vector<T> read(const char* path) {
  std::ifstream file(path, std::ios::binary | std::ios::ate);
  std::vector<T> items(file.tellg() / sizeof(T));
  file.seekg(0).read(reinterpret_cast<char*>(items.data()), items.size() * sizeof(T));
  return items;
}

double now() { return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count(); }

int main(int, char** arguments) {
  const auto values = read<int32_t>(arguments[1]);
  const auto bounds = read<int64_t>(arguments[2]);
  std::vector<int64_t> answers(bounds.size() / 2);

  const double start = now();
  const sdsl::rmq_succinct_sct<> index(&values);
  const double built = now();
  for (size_t i = 0; i < answers.size(); ++i) answers[i] = index(bounds[2 * i], bounds[2 * i + 1] - 1);
  std::cout << built - start << ' ' << now() - built << '\n';

  std::ofstream(arguments[3], std::ios::binary).write(reinterpret_cast<char*>(answers.data()), answers.size() * 8);
}
