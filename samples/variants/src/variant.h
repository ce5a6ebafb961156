#ifdef NDEBUG
#define VARIANT "release"
#else
#define VARIANT "debug"
#endif
