/* The kernels of auctionfit for C and C++ extension modules. capi.pxd, beside this folder, says what
 * each does. Compile with the folder that auctionfit.get_include() names; there is nothing to link.
 *
 * Call af_import once, holding the GIL. The functions in the struct need no GIL, allocate no memory,
 * start no thread and keep no state. A later version only adds to this file.
 */
#ifndef AUCTIONFIT_H
#define AUCTIONFIT_H

#include <Python.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define AF_API_VERSION 2

enum {
    AF_OK = 0,
    AF_BAD_ARGUMENT = 1,
    AF_NOT_FINITE = 2,
    AF_NOT_SORTED = 3,
    AF_TOO_FEW_BIDS = 4,
    AF_MASS_POINT = 5,
    AF_NOT_CONVERGED = 6,
    AF_SHORT_WORK = 7,
    AF_VARYING_COVARIATE = 8,
    AF_TOO_MANY_TERMS = 9
};
enum { AF_PROCUREMENT = 1, AF_ADDITIVE = 2, AF_UNKNOWN_COUNT = 4 };
enum { AF_GAUSSIAN = 0, AF_EPANECHNIKOV = 1, AF_TRIWEIGHT = 2 };
enum { AF_CDF = -1, AF_DENSITY = 0, AF_DERIVATIVE = 1 };

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    int (*api_version)(void);
    const char *(*status_text)(int status);
    size_t (*work_size)(size_t n);
    int (*smooth)(const double *sample, const double *weights, size_t n, const double *at, size_t m,
                  double bandwidth, int kernel, int order, double *out);
    int (*identified_maximum)(const double *masses, size_t types, size_t cells,
                              const double *counts, double *out);
    int (*pseudo_values)(const double *bids, size_t n, int n_bidders, double risk_aversion,
                         int procurement, double *out, double *work, size_t work_size);
    int (*equilibrium_bids)(const double *values, const double *ranks, size_t n, int n_bidders,
                            double risk_aversion, double *out);
    size_t (*fit_work_size)(size_t n, size_t k);
    int (*fit)(const double *bids, const int64_t *auctions, size_t n, const double *covariates,
               size_t k, double risk_aversion, int options, double *values, double *coefficients,
               double *work, size_t work_size);
} af_api;

#ifdef __cplusplus
}
#endif

/* Copy one exported function to a member of the struct. Returns whether there was one. */
static inline int af_find_(PyObject *exports, const char *name, void *member)
{
    PyObject *capsule = PyDict_GetItemString(exports, name);
    void *function = capsule ? PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule)) : NULL;
    memcpy(member, &function, sizeof function);
    return function != NULL;
}

/* Fill in the struct. Returns 0, or -1 with a Python exception set. */
static inline int af_import(af_api *api)
{
    PyObject *module = PyImport_ImportModule("auctionfit.capi");
    PyObject *exports = module ? PyObject_GetAttrString(module, "__pyx_capi__") : NULL;
    int whole;
    Py_XDECREF(module);
    if (exports == NULL)
        return -1;
    whole = af_find_(exports, "af_api_version", &api->api_version)
            && api->api_version() >= AF_API_VERSION
            && af_find_(exports, "af_status_text", &api->status_text)
            && af_find_(exports, "af_work_size", &api->work_size)
            && af_find_(exports, "af_smooth", &api->smooth)
            && af_find_(exports, "af_identified_maximum", &api->identified_maximum)
            && af_find_(exports, "af_pseudo_values", &api->pseudo_values)
            && af_find_(exports, "af_equilibrium_bids", &api->equilibrium_bids)
            && af_find_(exports, "af_fit_work_size", &api->fit_work_size)
            && af_find_(exports, "af_fit", &api->fit);
    Py_DECREF(exports);
    if (!whole)
        PyErr_SetString(PyExc_ImportError,
                        "this module was built for a newer auctionfit: upgrade auctionfit");
    return whole ? 0 : -1;
}

#endif
