// What depends on the CPU's make and on the operating system.
#pragma once

#include <vector>

#include "operation.h"

namespace katacy {

struct InstructionSet {
  const char* name;
  const KernelSet* kernels;
};

// Those that this CPU and system can run, the fastest first.
std::vector<InstructionSet> usable_instruction_sets();

// The size of one core's data cache at level 1 or 2.
size_t cache_bytes(int level);

// Tell the CPU that this thread is waiting in a loop.
void relax();

// Zeroed memory, on huge pages where the system has them. Untouched pages cost nothing.
class Pages {
 public:
  explicit Pages(size_t floats);  // Throws std::bad_alloc.
  Pages(const Pages&) = delete;
  Pages& operator=(const Pages&) = delete;
  ~Pages();
  Scratch all() const { return memory; }

 private:
  size_t bytes;
  void* mapping;
  Scratch memory;
};

// While one exists, this thread treats denormal numbers as zero. They are very slow on x86.
class FlushDenormals {
 public:
  FlushDenormals();
  ~FlushDenormals();

 private:
  unsigned saved = 0;
};

}  // namespace katacy
