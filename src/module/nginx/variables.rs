//! nginx's variables.

use super::ffi::*;

use super::{Conf, HttpRequest, elements};
use crate::error::{Error, Result};

#[derive(Clone, Copy)]
pub struct VariableIndex(usize);

impl Conf {
    pub fn variable_index(self, name: &str) -> Result<VariableIndex> {
        // SAFETY: nginx copies the name.
        let index = unsafe { ngx_http_get_variable_index(self.0, &mut self.pool().string(name)?) };
        index.try_into().map(VariableIndex).map_err(|_| Error::internal("nginx has no memory"))
    }
}

impl HttpRequest {
    fn declared_variables(&self) -> &[ngx_http_variable_t] {
        // SAFETY: these are the indexed variables, which do not change once the configuration is read.
        unsafe { elements(&self.core().variables) }
    }

    fn variable_values(&self) -> &[ngx_http_variable_value_t] {
        // SAFETY: a request has a value for each indexed variable.
        unsafe { std::slice::from_raw_parts(self.raw().variables, self.declared_variables().len()) }
    }

    /// Values for a subrequest, with none evaluated.
    pub(super) fn blank_variables(self) -> Result<*mut ngx_http_variable_value_t> {
        self.pool().zeroed(self.declared_variables().len())
    }

    pub(super) fn unevaluated_variables(self) -> Vec<usize> {
        let values = self.variable_values().iter().enumerate();
        values.filter(|(_, value)| value.valid() | value.not_found() == 0).map(|(index, _)| index).collect()
    }

    fn variables_named(&self, is_wanted: impl Fn(&[u8]) -> bool) -> Vec<usize> {
        let declared = self.declared_variables().iter().enumerate();
        declared.filter(|(_, variable)| is_wanted(variable.name.as_bytes())).map(|(index, _)| index).collect()
    }

    /// Has nginx work these out anew when they are next used.
    pub fn forget_variables(self, is_wanted: impl Fn(&[u8]) -> bool) {
        self.forget_among(&self.variables_named(is_wanted), |_| true);
    }

    pub(super) fn forget_among(self, indexes: &[usize], is_wanted: impl Fn(&[u8]) -> bool) {
        for &index in indexes {
            if is_wanted(self.declared_variables()[index].name.as_bytes()) {
                // SAFETY: a request has a value for each indexed variable, and all zeros are one that is not evaluated.
                unsafe { self.raw().variables.add(index).write(std::mem::zeroed()) };
            }
        }
    }

    /// Has nginx work these out now, and keep their values.
    pub fn evaluate_variables(self, is_wanted: impl Fn(&[u8]) -> bool) {
        for index in self.variables_named(is_wanted) {
            // SAFETY: the request is live, and the index is that of a variable.
            unsafe { ngx_http_get_indexed_variable(self.0, index) };
        }
    }

    /// Runs `work` with some variables empty. Nothing that it evaluates is remembered.
    pub fn with_empty_variables<T>(self, is_wanted: impl Fn(&[u8]) -> bool, work: impl FnOnce() -> T) -> T {
        let mut values = self.variable_values().to_vec();
        // One that is evaluated anew for each use would be made of the empty ones.
        for value in &mut values {
            value.set_no_cacheable(0);
        }
        for index in self.variables_named(is_wanted) {
            // SAFETY: all zeros are a value that is not evaluated.
            values[index] = unsafe { std::mem::zeroed() };
            values[index].set_not_found(1);
        }

        let own = self.update(|r| std::mem::replace(&mut r.variables, values.as_mut_ptr()));
        let result = work();
        self.update(|r| r.variables = own);
        result
    }

    /// The names of the variables that the configuration has evaluated for this request.
    pub fn evaluated_variables(&self) -> impl Iterator<Item = &[u8]> {
        let all = self.declared_variables().iter().zip(self.variable_values());
        all.filter(|(_, value)| value.valid() | value.not_found() != 0).map(|(variable, _)| variable.name.as_bytes())
    }

    pub fn variable(self, index: VariableIndex) -> Vec<u8> {
        // SAFETY: the request is live, and nginx returns null or a value in its pool.
        let value = unsafe { ngx_http_get_flushed_variable(self.0, index.0).as_ref() };
        value.filter(|value| value.not_found() == 0).map(|value| value.text().as_bytes().into()).unwrap_or_default()
    }

    /// Fixes a variable's value for this request.
    pub fn preset_variable(self, index: VariableIndex, text: &str) -> Result<()> {
        // SAFETY: a request has a value for each indexed variable.
        unsafe {
            let value = self.raw().variables.add(index.0);
            self.set_variable(value, Some(text.into())).map(|()| (*value).set_no_cacheable(0))
        }
    }

    /// # Safety
    /// `variable` must be a value of this request's, or one that nginx asked to have filled in.
    pub unsafe fn set_variable(self, variable: *mut ngx_http_variable_value_t, text: Option<String>) -> Result<()> {
        let value = text.map(|text| self.pool().string(text)).transpose()?;
        // SAFETY: the caller's promise.
        let variable = unsafe { variable.as_mut() }.ok_or_else(|| Error::internal("no variable"))?;
        variable.set_valid(value.is_some().into());
        variable.set_not_found(value.is_none().into());

        variable.set_no_cacheable(1);
        variable.set_len(value.map_or(0, |value| value.len as u32));
        variable.data = value.unwrap_or(ngx_str_t::empty()).data;
        Ok(())
    }
}
