/* Equilibrium bids and a whole fit from a C extension. It compiles as C++ too. */
#include <auctionfit.h>

static af_api api;

/* fill_bids(values, ranks, n_bidders, out), on contiguous arrays of doubles. */
static PyObject *fill_bids(PyObject *module, PyObject *arguments)
{
    Py_buffer values, ranks, out;
    int n_bidders, status = AF_BAD_ARGUMENT;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "y*y*iw*", &values, &ranks, &n_bidders, &out))
        return NULL;
    if (ranks.len == values.len && out.len == values.len) {
        Py_BEGIN_ALLOW_THREADS
        status = api.equilibrium_bids((const double *)values.buf, (const double *)ranks.buf,
                                      (size_t)values.len / sizeof(double), n_bidders, 0.0,
                                      (double *)out.buf);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&values);
    PyBuffer_Release(&ranks);
    PyBuffer_Release(&out);
    if (status != AF_OK)
        return PyErr_Format(PyExc_ValueError, "%s", api.status_text(status));
    Py_RETURN_NONE;
}

/* fill_values(bids, auctions, covariate, out), with the auctions as 64-bit integers. */
static PyObject *fill_values(PyObject *module, PyObject *arguments)
{
    Py_buffer bids, auctions, covariate, out;
    int status = AF_BAD_ARGUMENT;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "y*y*y*w*", &bids, &auctions, &covariate, &out))
        return NULL;
    if (auctions.len == bids.len && covariate.len == bids.len && out.len == bids.len) {
        size_t n = (size_t)bids.len / sizeof(double), size = api.fit_work_size(n, 1);
        double *work = (double *)malloc(size * sizeof(double));
        Py_BEGIN_ALLOW_THREADS
        status = api.fit((const double *)bids.buf, (const int64_t *)auctions.buf, n,
                         (const double *)covariate.buf, 1, 0.0, 0, (double *)out.buf, NULL, work,
                         size);
        Py_END_ALLOW_THREADS
        free(work);
    }
    PyBuffer_Release(&bids);
    PyBuffer_Release(&auctions);
    PyBuffer_Release(&covariate);
    PyBuffer_Release(&out);
    if (status != AF_OK)
        return PyErr_Format(PyExc_ValueError, "%s", api.status_text(status));
    Py_RETURN_NONE;
}

static PyMethodDef methods[] = {
    {"fill_values", fill_values, METH_VARARGS, "Write the value behind each bid."},
    {"fill_bids", fill_bids, METH_VARARGS, "Write the bids at some values and their ranks."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "bidding", NULL, -1, methods, NULL, NULL, NULL, NULL,
};

PyMODINIT_FUNC PyInit_bidding(void)
{
    return af_import(&api) < 0 ? NULL : PyModule_Create(&definition);
}
