#include "platform.h"

#include <array>
#include <new>
#include <utility>

#if defined(__x86_64__) || defined(_M_X64)
#define X86
#include <immintrin.h>
#ifdef _MSC_VER
#include <intrin.h>
#else
#include <cpuid.h>
#endif
#endif

#ifdef _WIN32
#include <windows.h>
#else
#include <sys/mman.h>
#include <unistd.h>
#endif
#ifdef __APPLE__
#include <sys/sysctl.h>
#elif defined(__linux__)
#include <sys/auxv.h>
#endif

namespace katacy {

constexpr size_t USUAL_CACHE_BYTES[] = {0, 32 << 10, 512 << 10};

#ifdef X86

extern const KernelSet avx512_vnni, avx512, avx_vnni, avx2, sse2;

namespace {

enum { EAX, EBX, ECX, EDX };

std::array<unsigned, 4> cpuid(unsigned leaf, unsigned subleaf = 0) {
  std::array<unsigned, 4> r{};
  if (leaf & 0xFFFF && cpuid(leaf & 0x80000000)[EAX] < leaf) return r;
#ifdef _MSC_VER
  __cpuidex(reinterpret_cast<int*>(r.data()), leaf, subleaf);
#else
  __cpuid_count(leaf, subleaf, r[EAX], r[EBX], r[ECX], r[EDX]);
#endif
  return r;
}

template <class... Bits>
bool has(unsigned word, Bits... bits) {
  return ((word >> bits & 1) && ...);
}

// Which registers the system saves when it switches threads.
unsigned saved_registers() {
  if (!has(cpuid(1)[ECX], 27)) return 0;
#ifdef _MSC_VER
  return static_cast<unsigned>(_xgetbv(0));
#else
  unsigned low, high;
  asm volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
  return low;
#endif
}

}  // namespace

std::vector<InstructionSet> usable_instruction_sets() {
  auto features = cpuid(7);
  bool has_avx2 =
      has(saved_registers(), 1, 2) && has(cpuid(1)[ECX], 12, 28) && has(features[EBX], 5);
  std::vector<InstructionSet> sets;
#ifndef AVX2_AT_MOST  // A quick build for tests leaves these three out.
  // AVX-512 F, DQ, BW and VL.
  bool has_avx512 =
      has_avx2 && has(saved_registers(), 5, 6, 7) && has(features[EBX], 16, 17, 30, 31);
  if (has_avx512 && has(features[ECX], 11)) sets.push_back({"avx512_vnni", &avx512_vnni});
  if (has_avx512) sets.push_back({"avx512", &avx512});
  if (has_avx2 && features[EAX] >= 1 && has(cpuid(7, 1)[EAX], 4))
    sets.push_back({"avx_vnni", &avx_vnni});
#endif
  if (has_avx2) sets.push_back({"avx2", &avx2});
  sets.push_back({"sse2", &sse2});
  return sets;
}

size_t cache_bytes(int level) {
  for (unsigned leaf : {4u, 0x8000001Du})  // Intel's list of caches, then AMD's.
    for (unsigned index = 0; index < 8; index++) {
      auto r = cpuid(leaf, index);
      unsigned threads = (r[EBX] >> 22) + 1, parts = (r[EBX] >> 12 & 0x3FF) + 1,
               line = (r[EBX] & 0xFFF) + 1;
      bool holds_data = r[EAX] & 1;
      if (holds_data && static_cast<int>(r[EAX] >> 5 & 7) == level)
        return size_t{threads} * parts * line * (r[ECX] + 1);
    }
  return USUAL_CACHE_BYTES[level];
}

void relax() { _mm_pause(); }

FlushDenormals::FlushDenormals() : saved(_mm_getcsr()) { _mm_setcsr(saved | 0x8040); }
FlushDenormals::~FlushDenormals() { _mm_setcsr(saved); }

#else

extern const KernelSet neon_i8mm, neon_dotprod, neon;

namespace {

// Numbers stand for the names that older headers lack. A system that predates one answers no.
#if defined(__APPLE__)
bool has(const char* feature) {
  int present = 0;
  size_t size = sizeof present;
  return sysctlbyname(feature, &present, &size, nullptr, 0) == 0 && present;
}
bool has_dotprod() { return has("hw.optional.arm.FEAT_DotProd"); }
bool has_i8mm() { return has("hw.optional.arm.FEAT_I8MM"); }
#elif defined(_WIN32)
// PF_ARM_V82_DP_INSTRUCTIONS_AVAILABLE and PF_ARM_V82_I8MM_INSTRUCTIONS_AVAILABLE.
bool has_dotprod() { return IsProcessorFeaturePresent(43); }
bool has_i8mm() { return IsProcessorFeaturePresent(66); }
#elif defined(__linux__)
// HWCAP_ASIMDDP and HWCAP2_I8MM.
bool has_dotprod() { return getauxval(AT_HWCAP) >> 20 & 1; }
bool has_i8mm() { return getauxval(AT_HWCAP2) >> 13 & 1; }
#else
bool has_dotprod() { return false; }
bool has_i8mm() { return false; }
#endif

}  // namespace

std::vector<InstructionSet> usable_instruction_sets() {
  std::vector<InstructionSet> sets;
  if (has_dotprod() && has_i8mm()) sets.push_back({"neon_i8mm", &neon_i8mm});
  if (has_dotprod()) sets.push_back({"neon_dotprod", &neon_dotprod});
#ifdef __APPLE__  // In published timings of the M2, smmla does no more products a second than sdot.
  if (sets.size() == 2) std::swap(sets[0], sets[1]);
#endif
  sets.push_back({"neon", &neon});
  return sets;
}

size_t cache_bytes(int level) {
  int64_t bytes = 0;
#if defined(__APPLE__)
  size_t size = sizeof bytes;
  sysctlbyname(level == 1 ? "hw.l1dcachesize" : "hw.l2cachesize", &bytes, &size, nullptr, 0);
#elif defined(_SC_LEVEL1_DCACHE_SIZE)
  bytes = sysconf(level == 1 ? _SC_LEVEL1_DCACHE_SIZE : _SC_LEVEL2_CACHE_SIZE);
#endif
  return bytes > 0 ? bytes : USUAL_CACHE_BYTES[level];
}

void relax() {
#ifdef __GNUC__
  asm volatile("yield");
#endif
}

FlushDenormals::FlushDenormals() {}
FlushDenormals::~FlushDenormals() {}

#endif

constexpr size_t HUGE_PAGE_BYTES = 2 << 20;

// There is room to start at a huge page, and for a vector load to run past the end.
Pages::Pages(size_t floats) : bytes(floats * sizeof(float) + 2 * HUGE_PAGE_BYTES) {
#ifdef _WIN32
  mapping = VirtualAlloc(nullptr, bytes, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE);
  if (!mapping) throw std::bad_alloc();
#else
  mapping = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapping == MAP_FAILED) throw std::bad_alloc();
#endif
#ifdef MADV_HUGEPAGE
  madvise(mapping, bytes, MADV_HUGEPAGE);
#endif
  size_t skipped = (0 - reinterpret_cast<uintptr_t>(mapping)) % HUGE_PAGE_BYTES;
  memory = {static_cast<float*>(mapping) + skipped / sizeof(float), floats};
}

Pages::~Pages() {
#ifdef _WIN32
  VirtualFree(mapping, 0, MEM_RELEASE);
#else
  munmap(mapping, bytes);
#endif
}

}  // namespace katacy
